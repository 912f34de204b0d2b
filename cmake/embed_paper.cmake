# Puts the paper's experiment files into the library, so that `carmats paper` works anywhere.
set(embedded "")
foreach(name table1.toml table2.toml table3.toml table4.toml table5.toml published.csv)
  set(file ${PROJECT_SOURCE_DIR}/experiments/paper/${name})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${file})
  file(READ ${file} content)
  string(APPEND embedded "R\"file(${content})file\",\n")
endforeach()
file(CONFIGURE OUTPUT generated/paper_files.inc CONTENT "@embedded@" @ONLY)
