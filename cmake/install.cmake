# The component "native" is the program, the library and the CMake package. A wheel has "python".
include(CMakePackageConfigHelpers)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/carmats)
file(RELATIVE_PATH program_to_library ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(carmats_cli PROPERTIES
  INSTALL_RPATH "$ORIGIN/${program_to_library};$ORIGIN" INSTALL_RPATH_USE_LINK_PATH ON)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME native)
install(TARGETS carmats EXPORT carmats)
install(TARGETS carmats_cli)
install(DIRECTORY include/carmats TYPE INCLUDE)
install(DIRECTORY experiments examples DESTINATION ${CMAKE_INSTALL_DATADIR}/carmats)
install(EXPORT carmats NAMESPACE carmats:: FILE carmatsConfig.cmake DESTINATION ${package_folder})
write_basic_package_version_file(carmatsConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/carmatsConfigVersion.cmake DESTINATION ${package_folder})

if(CARMATS_PYTHON)
  install(TARGETS _core carmats_cli DESTINATION carmats COMPONENT python EXCLUDE_FROM_ALL)
  # A wheel holds no links, so the library goes in once, under the name that the loader asks for.
  install(TARGETS carmats LIBRARY DESTINATION carmats COMPONENT python EXCLUDE_FROM_ALL NAMELINK_SKIP)
  # The wheel carries the shared libraries that are no part of a C++ runtime.
  set_target_properties(carmats PROPERTIES INSTALL_RPATH "$ORIGIN")
  foreach(library fmt::fmt hwy::hwy tomlplusplus::tomlplusplus)
    get_target_property(type ${library} TYPE)
    if(type STREQUAL SHARED_LIBRARY)
      install(FILES $<TARGET_FILE:${library}> RENAME $<TARGET_SONAME_FILE_NAME:${library}>
        DESTINATION carmats COMPONENT python EXCLUDE_FROM_ALL)
    endif()
  endforeach()
endif()
