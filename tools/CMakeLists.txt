file(GLOB file_sources CONFIGURE_DEPENDS files/*.c)
add_library(ballharm_files STATIC ${file_sources})
target_include_directories(ballharm_files PUBLIC .)
target_include_directories(ballharm_files SYSTEM PUBLIC ${zip_HEADERS} ${z_HEADERS} ${bz2_HEADERS} ${png_HEADERS})
target_link_libraries(ballharm_files PUBLIC ballharm_static ${zip_FILE} ${z_FILE} ${bz2_FILE} ${png_FILE} m)

add_library(ballharm_reader MODULE reader.c)
target_link_libraries(ballharm_reader PRIVATE ballharm_files -Wl,--exclude-libs,ALL,--as-needed)

file(GLOB check_sources CONFIGURE_DEPENDS checks/*.c)
add_library(ballharm_checks STATIC ${check_sources})
target_include_directories(ballharm_checks PUBLIC .)
target_link_libraries(ballharm_checks PUBLIC ballharm_static m)

file(GLOB command_sources CONFIGURE_DEPENDS cli/*.c)
add_executable(ballharm_command ${command_sources})
target_link_libraries(ballharm_command PRIVATE ballharm_files ballharm_checks Threads::Threads)
set_target_properties(ballharm_command PROPERTIES OUTPUT_NAME ballharm RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_custom_command(TARGET ballharm_command POST_BUILD BYPRODUCTS ${PROJECT_BINARY_DIR}/ballharm.1
                   COMMAND ballharm_command help --man > ${PROJECT_BINARY_DIR}/ballharm.1)
