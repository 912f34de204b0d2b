# Installs the build, moves it, and builds and runs the C++ example against it: as it is now, and as
# release 0.1.0 had it.
set(work ${BUILD}/package-test)
file(REMOVE_RECURSE ${work})
macro(run)
  execute_process(COMMAND ${ARGN} COMMAND_ERROR_IS_FATAL ANY OUTPUT_VARIABLE output)
endmacro()

run(${CMAKE_COMMAND} --install ${BUILD} --prefix ${work}/first)
file(RENAME ${work}/first ${work}/prefix)
run(${work}/prefix/bin/carmats --version)
file(COPY ${SOURCE}/tests/data/release-0.1.0/manual/drawdown.cpp ${SOURCE}/examples/library/CMakeLists.txt
  DESTINATION ${work}/released)
foreach(example ${SOURCE}/examples/library ${work}/released)
  file(REMOVE_RECURSE ${work}/build ${work}/results)
  run(${CMAKE_COMMAND} -S ${example} -B ${work}/build
    -DCMAKE_PREFIX_PATH=${work}/prefix -DCMAKE_CXX_COMPILER=${COMPILER})
  run(${CMAKE_COMMAND} --build ${work}/build)
  run(${work}/build/drawdown ${work}/results)
  # The exact mean is 1.5 times the root of pi.
  if(NOT output MATCHES "exact mean 2.65868" OR NOT output MATCHES "drawdown [0-9]")
    message(FATAL_ERROR "${example} printed:\n${output}")
  endif()
endforeach()
