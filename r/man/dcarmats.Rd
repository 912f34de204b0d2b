\name{dcarmats}
\alias{dcarmats}
\alias{pcarmats}
\alias{qcarmats}
\alias{rcarmats}
\title{The Law of a CARMA Process, or of Its Driver}
\description{
The density, distribution function, quantiles and draws of the stationary law or, with no
\code{ar}, of the tempered stable driver.
}
\usage{
dcarmats(x, ..., model = NULL, time = NULL, component = 1, log = FALSE)
pcarmats(q, ..., model = NULL, time = NULL, component = 1, lower.tail = TRUE,
         log.p = FALSE)
qcarmats(probs, ..., p = NULL, model = NULL, time = NULL, component = 1,
         lower.tail = TRUE, log.p = FALSE)
rcarmats(draws, ..., n = NULL, model = NULL, time = NULL, component = 1)
}
\arguments{
  \item{x, q}{Points.}
  \item{probs}{Probabilities.}
  \item{draws}{The number of draws.}
  \item{n}{The truncation level of the series; or the number of draws, if \code{draws} is missing.}
  \item{\dots}{Keys, as for \code{\link{carmats_simulate}}. They are not recycled along the points.}
  \item{p}{The tempering exponent; or the probabilities, if \code{probs} is missing.}
  \item{model}{The name of a model file, or a fit.}
  \item{time}{For the driver (1), and after an \code{initial_state}.}
  \item{component}{Of a multivariate process, from 1.}
  \item{log, log.p}{Whether densities or probabilities are logarithms.}
  \item{lower.tail}{If \code{FALSE}, probabilities are those of the upper tail.}
}
\details{
Values come from Fourier inversion, to four digits or better. One that cannot be given so is an
error. Each call starts the command, so give many points at once.
}
\value{A numeric vector.}
\examples{
if (nzchar(carmats_command())) {
  hist(rcarmats(10000, driver = "tss", alpha = 0.5), 50, freq = FALSE)
  curve(dcarmats(x, driver = "tss", alpha = 0.5), add = TRUE)
  qcarmats(c(0.01, 0.99), driver = "cts", alpha = 1.4, ar = c(3, 2))
}
}
