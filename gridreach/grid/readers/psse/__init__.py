"""PSS/E cases, from RAW and RAWX files."""
