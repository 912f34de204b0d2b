library(testthat)
library(carmats)

test_check("carmats")
