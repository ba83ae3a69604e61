cmake_minimum_required(VERSION 3.13)
project(consumer C)

find_package(phistep 1.0 REQUIRED)
add_executable(logistic logistic.c)
target_link_libraries(logistic phistep::phistep)
