cmake_minimum_required(VERSION 3.18)

file(STRINGS include/ballharm/ballharm.h version_line REGEX "define BH_VERSION ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(ballharm VERSION ${version} DESCRIPTION "Ball harmonic transforms on OpenCL devices" LANGUAGES C)

option(BALLHARM_COMMAND "Build the ballharm command" ON)
option(BALLHARM_TESTS "Build the tests and examples, with warnings as errors" OFF)
option(BALLHARM_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
set(BALLHARM_LAST_PART cryo CACHE STRING "The last part of the library to build: harmonics, so3 or cryo")

set(parts runtime harmonics so3 cryo)
list(FIND parts "${BALLHARM_LAST_PART}" last)
if(last LESS 1)
    message(FATAL_ERROR "BALLHARM_LAST_PART is '${BALLHARM_LAST_PART}': it must be harmonics, so3 or cryo")
elseif(NOT BALLHARM_LAST_PART STREQUAL cryo)
    set(BALLHARM_COMMAND OFF) # which needs them all
endif()
math(EXPR part_count "${last} + 1")
list(SUBLIST parts 0 ${part_count} parts)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64)
# Callbacks ignore some of their parameters, and structs leave their last fields zero, by design.
add_compile_options(-Wall -Wextra -Wshadow $<$<COMPILE_LANGUAGE:C>:-Wstrict-prototypes> -Wvla -Wno-unused-parameter
                    -Wno-missing-field-initializers -fno-math-errno $<$<BOOL:${BALLHARM_TESTS}>:-Werror>)
if(BALLHARM_SANITIZE)
    add_compile_options(-g -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
                        -fno-omit-frame-pointer)
    add_link_options(-fsanitize=address,undefined)
endif()

include(GNUInstallDirs)
include(tools/cmake/require.cmake)
require_library(OpenCL CL/cl.h ocl-icd-opencl-dev)
require_library(clFFT clFFT.h libclfft-dev)
require_library(gsl gsl/gsl_sf_bessel.h libgsl-dev)
require_library(gslcblas gsl/gsl_cblas.h libgsl-dev)
if(BALLHARM_COMMAND)
    require_library(zip zip.h libzip-dev)
    require_library(z zlib.h zlib1g-dev)
    require_library(bz2 bzlib.h libbz2-dev)
    require_library(png png.h libpng-dev)
endif()
if(BALLHARM_TESTS)
    require_library(check_pic check.h check check)
endif()
report_missing_libraries()
find_package(OpenCL REQUIRED)
find_package(Threads REQUIRED)

# They are joined as kernels/order.txt says, so each may use what those before it define.
file(GLOB_RECURSE kernels CONFIGURE_DEPENDS kernels/*)
string(JOIN "|" any_part ${parts})
add_custom_command(OUTPUT kernels.c DEPENDS ${kernels} tools/cmake/embed.cmake VERBATIM
    COMMAND ${CMAKE_COMMAND} -DOUTPUT=kernels.c -DFOLDER=${PROJECT_SOURCE_DIR}/kernels -DPARTS=${any_part}
            -P ${PROJECT_SOURCE_DIR}/tools/cmake/embed.cmake)

add_library(ballharm_objects OBJECT src/preparations.c kernels.c)
foreach(part IN LISTS parts)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/${part}/*.c)
    target_sources(ballharm_objects PRIVATE ${sources})
    target_compile_definitions(ballharm_objects PRIVATE BH_WITH_${part})
endforeach()
target_include_directories(ballharm_objects PRIVATE include src ${PROJECT_SOURCE_DIR})
target_include_directories(ballharm_objects SYSTEM PRIVATE ${OpenCL_HEADERS} ${clFFT_HEADERS} ${gsl_HEADERS})

add_library(ballharm SHARED $<TARGET_OBJECTS:ballharm_objects>)
add_library(ballharm_static STATIC $<TARGET_OBJECTS:ballharm_objects>)
foreach(library ballharm ballharm_static)
    target_include_directories(${library} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                 $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
    target_link_libraries(${library} PUBLIC OpenCL::OpenCL
                                     PRIVATE ${clFFT_FILE} ${gsl_FILE} ${gslcblas_FILE} m Threads::Threads ${CMAKE_DL_LIBS})
endforeach()
add_library(ballharm::ballharm ALIAS ballharm)
add_library(ballharm::static ALIAS ballharm_static)
set_target_properties(ballharm_static PROPERTIES OUTPUT_NAME ballharm EXPORT_NAME static)

if(BALLHARM_COMMAND)
    add_subdirectory(tools)
endif()
if(BALLHARM_TESTS)
    enable_testing()
    add_subdirectory(tests)
endif()

if(SKBUILD) # a Python wheel: the library and the command lie inside the package
    install(TARGETS ballharm ballharm_reader LIBRARY DESTINATION ballharm/native)
    install(DIRECTORY include/ballharm/ DESTINATION ballharm/native/include) # from which ctypes takes its types
    install(TARGETS ballharm_command RUNTIME DESTINATION ballharm/native)
    return()
endif()

set_target_properties(ballharm PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
install(TARGETS ballharm ballharm_static EXPORT ballharm-targets)
install(DIRECTORY include/ballharm TYPE INCLUDE)
if(BALLHARM_COMMAND)
    install(TARGETS ballharm_command)
    install(FILES ${PROJECT_BINARY_DIR}/ballharm.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
endif()

include(CMakePackageConfigHelpers)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/ballharm)
install(EXPORT ballharm-targets NAMESPACE ballharm:: DESTINATION ${package_folder})
configure_package_config_file(tools/cmake/ballharm-config.cmake.in ballharm-config.cmake
                              INSTALL_DESTINATION ${package_folder})
write_basic_package_version_file(ballharm-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/ballharm-config.cmake ${PROJECT_BINARY_DIR}/ballharm-config-version.cmake
        DESTINATION ${package_folder})
# The .pc file finds the prefix from its own place, so that both can move, unless that place is fixed.
file(RELATIVE_PATH to_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
set(PC_PREFIX "\${pcfiledir}/${to_prefix}")
if(IS_ABSOLUTE ${CMAKE_INSTALL_LIBDIR})
    set(PC_PREFIX ${CMAKE_INSTALL_PREFIX})
endif()
foreach(folder LIBDIR INCLUDEDIR)
    set(PC_${folder} "${CMAKE_INSTALL_${folder}}")
    if(NOT IS_ABSOLUTE ${PC_${folder}})
        set(PC_${folder} "\${prefix}/${PC_${folder}}")
    endif()
endforeach()
configure_file(tools/cmake/ballharm.pc.in ballharm.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/ballharm.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
