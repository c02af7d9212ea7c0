# One launcher for the build tree and one to install, each knowing the way to its own package.
set(PACKAGE_ROOT ../python)
configure_file(chanest.in ${PROJECT_BINARY_DIR}/bin/chanest @ONLY)

if(SKBUILD) # pip writes in its own Python, which has the package on its path
    set(PYTHON_EXECUTABLE python)
    set(PACKAGE_ROOT .)
else()
    cmake_path(ABSOLUTE_PATH GR_PYTHON_DIR BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX} OUTPUT_VARIABLE to)
    file(RELATIVE_PATH PACKAGE_ROOT ${CMAKE_INSTALL_FULL_BINDIR} ${to})
endif()
configure_file(chanest.in chanest @ONLY)
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/chanest DESTINATION ${CMAKE_INSTALL_BINDIR})
