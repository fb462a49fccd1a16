# Finding system libraries, with one message that names every package that is missing.
set(missing_packages "")

# Sets <name>_FILE and <name>_HEADERS. Further arguments are other names that the library goes by.
macro(require_library name header package)
    find_library(${name}_FILE NAMES ${name} ${ARGN})
    find_path(${name}_HEADERS ${header})
    if(NOT ${name}_FILE OR NOT ${name}_HEADERS)
        list(APPEND missing_packages ${package})
    endif()
endmacro()

function(report_missing_libraries)
    if(missing_packages)
        list(REMOVE_DUPLICATES missing_packages)
        list(JOIN missing_packages " " names)
        message(FATAL_ERROR "ballharm needs libraries that are not installed. On Debian or Ubuntu:\n"
                            "  sudo apt install ${names}\n"
                            "It also needs an OpenCL driver to run: your GPU's, or pocl-opencl-icd for the CPU.")
    endif()
endfunction()
