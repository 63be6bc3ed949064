<shakemap_grid xmlns="urn:made-up"><grid_specification nlon="3" nlat="3"/><grid_field index="1" name="LON" units="dd"/><grid_field index="2" name="LAT" units="dd"/><grid_field index="3" name="MMI" units=""/><grid_field index="4" name="PGA" units="pctg"/><grid_data>-88 33 5 30
-87 33 5 30
-85 33 5 30
-88 31 5 30
-87 31 5 30
-85 31 5 30
-88 30 5 30
-87 30 5 30
-85 30 5 30</grid_data></shakemap_grid>
