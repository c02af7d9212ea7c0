cmake_minimum_required(VERSION 3.20)
project(gr-chanest VERSION 0.2.0 LANGUAGES CXX C)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

option(CHANEST_WERROR "Treat compiler warnings as errors" OFF)
option(CHANEST_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(CHANEST_BENCH "Build the benchmarks' C++ peers" OFF)

# GNU Radio's CMake files name the Python that it was built for, whichever is first on PATH.
if(POLICY CMP0148)
    cmake_policy(SET CMP0148 OLD)
endif()
set(ENABLE_TESTING OFF CACHE BOOL "Boost.Test, which this module does not use")
find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fec fft filter analog dtv)
find_package(pybind11 REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE)
find_package(hwy REQUIRED)
find_package(FFTW3f REQUIRED)

if(SKBUILD) # a wheel, whose root is site-packages
    set(GR_PYTHON_DIR .)
    set(CMAKE_INSTALL_LIBDIR gnuradio/chanest)
    set(CMAKE_INSTALL_DATADIR ${SKBUILD_DATA_DIR}/share)
    set(CMAKE_INSTALL_BINDIR ${SKBUILD_SCRIPTS_DIR})
endif()
include(GNUInstallDirs)

add_compile_options(-Wall -Wextra $<$<BOOL:${CHANEST_WERROR}>:-Werror>)
if(CHANEST_SANITIZE)
    add_compile_options(-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
    add_link_options(-fsanitize=address,undefined)
endif()

add_subdirectory(lib)
add_subdirectory(python/chanest)
add_subdirectory(apps)
if(CHANEST_BENCH)
    add_subdirectory(bench)
endif()

# The build tree looks like an installation to `chanest companion`.
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/share/gnuradio/grc)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/grc ${PROJECT_BINARY_DIR}/share/gnuradio/grc/blocks SYMBOLIC)

install(DIRECTORY grc/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/examples/chanest)
if(NOT SKBUILD)
    install(DIRECTORY include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
    install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR})
    install(FILES README.md DESTINATION ${CMAKE_INSTALL_DOCDIR})
    install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR} RENAME copyright)
    include(cmake/debian_package.cmake)
endif()
