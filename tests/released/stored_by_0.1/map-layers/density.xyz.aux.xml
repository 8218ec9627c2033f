<PAMDataset>
  <SRS dataAxisToSRSAxisMapping="1,2">PROJCS["NAD83 / UTM zone 11N",GEOGCS["NAD83",DATUM["North_American_Datum_1983",SPHEROID["GRS 1980",6378137,298.257222101]],PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433,AUTHORITY["EPSG","9122"]],AUTHORITY["EPSG","4269"]],PROJECTION["Transverse_Mercator"],PARAMETER["latitude_of_origin",0],PARAMETER["central_meridian",-117],PARAMETER["scale_factor",0.9996],PARAMETER["false_easting",500000],PARAMETER["false_northing",0],UNIT["metre",1],AXIS["Easting",EAST],AXIS["Northing",NORTH],AUTHORITY["EPSG","26911"]]</SRS>
  <Metadata>
    <MDI key="kdbridge_bandwidth">{"matrix_km2": [[64.0, 0.0], [0.0, 64.0]], "major_sd_km": 8.0, "minor_sd_km": 8.0, "azimuth_deg": 0.0, "selector": "given", "engine": null, "binned": false, "call": null}</MDI>
    <MDI key="kdbridge_body">Earth</MDI>
    <MDI key="kdbridge_count">39</MDI>
    <MDI key="kdbridge_model">{"name": "gaussian", "edge_corrected": false}</MDI>
    <MDI key="kdbridge_quantity">density</MDI>
    <MDI key="kdbridge_software">kdbridge 0.1.0</MDI>
    <MDI key="kdbridge_source">yucca_vents.csv</MDI>
    <MDI key="kdbridge_unit">per km^2</MDI>
  </Metadata>
  <PAMRasterBand band="1">
    <NoDataValue>-9.99900000000000E+03</NoDataValue>
  </PAMRasterBand>
</PAMDataset>
