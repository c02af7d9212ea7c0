# What CPack puts in the .deb's control file. scripts/build-deb.sh builds it.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "measure radio channels, and receive through them")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION "GNU Radio blocks and a command for channel estimation,
with receivers for ATSC 8-VSB and GSM.")
set(CPACK_PACKAGE_CONTACT "gr-chanest maintainers")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION comm)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_STRIP_FILES ON)

math(EXPR next_python "${PYTHON_VERSION_MINOR} + 1")
string(JOIN ", " CPACK_DEBIAN_PACKAGE_DEPENDS
    gnuradio python3-matplotlib python3-numpy python3-scipy python3-tqdm
    "python3 (>= 3.${PYTHON_VERSION_MINOR})" "python3 (<< 3.${next_python})")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "gir1.2-gtk-3.0, libopenblas0-pthread")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS gr-gsm)

# Python would otherwise compile the package anew at each start, since users cannot write there.
set(control ${PROJECT_BINARY_DIR}/debian)
file(WRITE ${control}/postinst "#!/bin/sh\nset -e\npy3compile -p gr-chanest\n")
file(WRITE ${control}/prerm "#!/bin/sh\nset -e\npy3clean -p gr-chanest\n")
file(WRITE ${control}/triggers "activate-noawait ldconfig\n")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${control}/postinst ${control}/prerm ${control}/triggers)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
