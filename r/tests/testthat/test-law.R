skip_if_not(nzchar(carmats_command()))

# With alpha = 1/2 the tss law is inverse Gaussian.
known_density <- function(x) x^-1.5 * exp(2 * sqrt(pi) - x - pi / x)
known_cdf <- function(x) {
  pnorm(sqrt(2 * x) - sqrt(2 * pi / x)) + exp(4 * sqrt(pi)) * pnorm(-sqrt(2 * x) - sqrt(2 * pi / x))
}
of_tss <- function(f, ...) f(..., driver = "tss", alpha = 0.5)

test_that("the law is the inverse Gaussian", {
  x <- seq(0.2, 9, length.out = 6000)
  expect_equal(of_tss(dcarmats, x), known_density(x), tolerance = 1e-6)
  expect_equal(of_tss(dcarmats, 40, log = TRUE), log(known_density(40)), tolerance = 1e-6)
  expect_equal(of_tss(pcarmats, 1:3, lower.tail = FALSE), 1 - known_cdf(1:3), tolerance = 1e-6)
  expect_equal(of_tss(qcarmats, known_cdf(1:3)), 1:3, tolerance = 1e-5)
  expect_equal(of_tss(qcarmats, p = 1 - known_cdf(2), lower.tail = FALSE), 2, tolerance = 1e-5)
  set.seed(1)
  expect_gt(ks.test(of_tss(rcarmats, 2000), known_cdf)$p.value, 1e-4)
})

test_that("edges behave as in R's own laws", {
  expect_equal(of_tss(pcarmats, c(a = -Inf, b = NA, c = Inf)), c(a = 0, b = NA, c = 1))
  expect_equal(of_tss(qcarmats, c(0, 1)), c(0, Inf))
  expect_equal(qcarmats(c(0, 1), driver = "cts", alpha = 1.4), c(-Inf, Inf))
  expect_equal(of_tss(dcarmats, -1, log = TRUE), -Inf)
  expect_equal(of_tss(dcarmats, numeric()), numeric())
  expect_warning(expect_equal(of_tss(qcarmats, 2), NaN), "NaN")
})

test_that("p is the tempering exponent", {
  expect_equal(of_tss(pcarmats, of_tss(qcarmats, 0.3, p = 2), p = 2), 0.3, tolerance = 1e-5)
})

test_that("a probability near 1 keeps its digits, and n stays a key", {
  far <- qcarmats(-1e-20, driver = "gaussian", log.p = TRUE)
  expect_equal(far, qnorm(-1e-20, log.p = TRUE), tolerance = 1e-6)
  expect_length(rcarmats(3, n = 100, driver = "tss", alpha = 0.5), 3)
  expect_length(rcarmats(n = 4, driver = "tss", alpha = 0.5), 4)
})
