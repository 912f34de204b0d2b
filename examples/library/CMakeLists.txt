cmake_minimum_required(VERSION 3.25)
project(drawdown LANGUAGES CXX)

find_package(carmats REQUIRED)
add_executable(drawdown drawdown.cpp)
target_link_libraries(drawdown PRIVATE carmats::carmats)
