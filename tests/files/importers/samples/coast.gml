graph [
  Note "A made up network [with brackets] for the tests"
  node [ id 0 label "Null Island" Latitude 0.0 Longitude 0.0 ]
  node [ id 1 label "East/West" Latitude 0.0 Longitude 9.0 ]
  node [ id 2 label "None" hyperedge 1 ]
  node [ id 3 label "None" ]
  node [ id 4 label "S&#227;o Tom&eacute; " Latitude 0.0 Longitude 6.0 ]
  edge [ source 0 target 1 LinkSpeedRaw 2500000000.0 ]
  edge [ source 1 target 0 LinkSpeed "1" LinkSpeedUnits "G" ]
  edge [ source 1 target 2 LinkLabel "OC-12" ]
  edge [ source 2 target 3 id "e3" ]
  edge [ source 4 target 1 LinkLabel "2x100 Mb/s" ]
  edge [ source 4 target 4 ]
]
