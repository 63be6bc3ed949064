"""What a script may ask of OpenDSS. Whatever is not listed here never reaches it.

A script is a program: some commands and properties write files, load code or start other programs,
even with the engine's own switches against that.
"""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


PLAIN_COMMANDS = _words("calcvoltagebases makebuslist reprocessbuses buildy setloadandgenkv")
# They report, draw or run a study of their own, and leave the feeder as it is.
SKIPPED_COMMANDS = _words(
    """save show plot reset dump help quit ? next panel sample about get init export fileedit
    voltages currents powers seqvoltages seqcurrents seqpowers losses phaselosses cktlosses formedit
    totals capacity classes userclasses zsc zsc10 zscrefresh ysc puvoltages varvalues varnames
    interpolate alignfile top rotate vdiff summary di_plot comparecases yearlycurves visualize
    closedi addbusmarker uuids cvrtloadshapes nodediff updatestorage pstcalc variable
    clearbusmarkers relcalc cleanup finishtimestep nodelist calcincmatrix calcincmatrix_o
    refine_buslevels calclaplacian exportoverloads exportvviolations zsc012 allpceatbus allpdeatbus
    totalpowers giscoords comhelp wait"""
)
OPTIONS = _words(
    """voltagebases defaultbasefrequency basefrequency earthmodel controlmode allocationfactors
    cfactors longlinecorrection %normal"""
)
# The study sets these itself, and a reader who has set them should know.
OVERRULED_OPTIONS = _words("mode loadmult genmult year %growth loadmodel frequency")

ELEMENTS = _words(
    """line vsource load transformer regcontrol capacitor reactor capcontrol generator storage
    pvsystem isource fault autotrans"""
)
CLASSES = ELEMENTS | _words("linecode wiredata cndata tsdata linespacing linegeometry xfmrcode")
# Left out, but for the branch that each may hold open.
SWITCHGEAR = _words("swtcontrol fuse relay recloser")
SKIPPED_CLASSES = SWITCHGEAR | _words(
    """loadshape tshape priceshape growthshape xycurve tcc_curve spectrum dynamicexp monitor
    energymeter sensor invcontrol expcontrol storagecontroller gendispatcher"""
)

COUNTS = _words("phases nphases nconds windings numsteps seasons wdg cond")
PROPERTIES = COUNTS | _words(
    """bus1 bus2 linecode length r1 x1 r0 x0 c1 c0 rmatrix xmatrix cmatrix switch rg xg rho geometry
    units spacing wires earthmodel cncables tscables b1 b0 ratings linetype normamps emergamps
    faultrate pctperm repair basefreq enabled like kron neutral bus conn kv kva tap %r rneut xneut
    buses conns kvs kvas taps xhl xht xlt xscarray thermal n m flrise hsrise %loadloss %noloadloss
    normhkva emerghkva sub maxtap mintap numtaps subname %imag ppm_antifloat %rs bank xfmrcode
    xrconst x12 x13 x23 leadlag core rdcohms xhx xxt kw pf model kvar status class vminpu vmaxpu
    vminnorm vminemerg xfkva allocationfactor %mean %stddev cvrwatts cvrvars kwh kwhdays cfactor
    numcust zipv %seriesrl relweight vlowpu puxharm xrharm cuf r xl harm states parallel x rp z1 z2
    z0 z lmh transformer winding vreg band ptratio ctprim delay reversible revvreg revband revr revx
    tapdelay maxtapchange inversetime tapwinding vlimit ptphase revthreshold revdelay revneutral
    remoteptratio tapnum ldc_z rev_z cogen element terminal capacitor type ctratio onsetting
    offsetting voltoverride vmax vmin delayoff deadtime ctphase vbus pctminkvar irradiance pmpp
    %pmpp temperature %cutin %cutout %x balanced limitcurrent varfollowinverter wattpriority
    pfpriority %pminnovars %pminkvarmax kvarmax kvarmaxabs kwrated %kwrated kwhrated kwhstored
    %stored %reserve state %discharge %charge %effcharge %effdischarge %idlingkw %idlingkvar vpu
    maxkvar minkvar pvfactor mva xd xdp xdpp h d xrdp basekv pu angle frequency mvasc3 mvasc1 x1r1
    x0r0 isc3 isc1 scantype sequence puz1 puz0 puz2 basemva puzideal amps rdc rac runits gmrac
    gmrunits radius radunits diam capradius k diastrand gmrstrand rstrand epsr inslayer diains
    diacable diashield tapelayer tapelap wire reduce cncable tscable"""
)
LOADS_CODE = _words("usermodel shaftmodel dynadll")
