# Each test_*.c is one Check program. They link the static library, to reach the stages and to wrap calls.
add_library(support STATIC support/support.c support/contract.c support/tuning.c support/main.c)
target_include_directories(support PUBLIC support ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR})
target_link_libraries(support PUBLIC ballharm_static ${check_pic_FILE} ${gsl_FILE} ${clFFT_FILE} m Threads::Threads)
find_library(subunit_FILE subunit)
if(subunit_FILE)
    target_link_libraries(support PUBLIC ${subunit_FILE})
endif()

# Those in library/ take every operation through all the parts.
if(BALLHARM_COMMAND)
    target_sources(support PRIVATE support/operations.c support/molecule.c)
    target_link_libraries(support PUBLIC ballharm_checks)
    list(APPEND parts library)
else()
    list(REMOVE_ITEM parts cryo)
endif()
list(TRANSFORM parts APPEND /test_*.c)
file(GLOB suites CONFIGURE_DEPENDS ${parts})
foreach(source IN LISTS suites)
    get_filename_component(suite ${source} NAME_WE)
    add_executable(${suite} ${source})
    target_link_libraries(${suite} PRIVATE support)
    add_test(NAME ${suite} COMMAND ${suite})
    set_tests_properties(${suite} PROPERTIES TIMEOUT 1200)
endforeach()

foreach(call clCreateProgramWithSource clGetDeviceInfo clfftEnqueueTransform)
    target_link_options(test_bad_drivers PRIVATE -Wl,--wrap=${call})
endforeach()

if(NOT BALLHARM_COMMAND)
    return()
endif()

target_sources(test_faults PRIVATE support/faults.c)
file(STRINGS support/faults.c wrapped REGEX "^(WRAP[A-Z_]*\\(|[a-z_ *]+__wrap_)")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS support/faults.c)
foreach(line IN LISTS wrapped)
    string(REGEX MATCH "(\\(|__wrap_)(cl[A-Za-z]+|calloc|free)[,(]" match "${line}")
    if(match)
        target_link_options(test_faults PRIVATE -Wl,--wrap=${CMAKE_MATCH_2})
    endif()
endforeach()

foreach(call clEnqueueNDRangeKernel clfftEnqueueTransform clEnqueueFillBuffer clEnqueueCopyBuffer)
    target_link_options(test_launches PRIVATE -Wl,--wrap=${call})
endforeach()

add_library(plant_nan MODULE support/plant_nan.c)
target_link_libraries(plant_nan PRIVATE OpenCL::OpenCL ${CMAKE_DL_LIBS})

# Each passes only if it prints nothing.
enable_language(CXX)
add_executable(quiet_host library/quiet_host.cpp)
target_link_libraries(quiet_host PRIVATE ballharm)
add_test(NAME host_with_a_cxx_locale COMMAND quiet_host locale)
add_test(NAME groups_of_32 COMMAND quiet_host)
set_tests_properties(host_with_a_cxx_locale groups_of_32 PROPERTIES FAIL_REGULAR_EXPRESSION ".")
set_tests_properties(groups_of_32 PROPERTIES ENVIRONMENT POCL_MAX_WORK_GROUP_SIZE=32)

# Too slow for the quick tier, which takes one test of test_launches by itself.
add_test(NAME split_launches COMMAND test_launches splitting)
set_tests_properties(test_faults test_launches test_properties host_with_a_cxx_locale groups_of_32 PROPERTIES LABELS full)

add_executable(reconstruction ${PROJECT_SOURCE_DIR}/examples/reconstruction.c)
target_link_libraries(reconstruction PRIVATE ballharm m)
add_test(NAME example_reconstruction COMMAND reconstruction)

add_executable(soak library/soak.c)
target_link_libraries(soak PRIVATE ballharm)

# Built here so that they keep compiling. Scripts link them.
add_library(released_program OBJECT released/program.c)
target_link_libraries(released_program PRIVATE ballharm)
add_library(mocks OBJECT support/broken_driver.c support/card_files.c)
add_library(fuzz_target OBJECT fuzz/readers.c)
target_link_libraries(fuzz_target PRIVATE ballharm_files)
