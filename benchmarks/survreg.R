# A Weibull-Arrhenius fit with standard errors: the median seconds, and the log-likelihood.
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
frame <- read.csv(arguments[1])
frame$event <- frame$status == "failed"
frame$g <- 11604.518 / (frame$celsius + 273.15)
once <- function(i) {
  start <- Sys.time()
  fit <- survreg(Surv(time, event) ~ g, frame)
  vcov(fit)
  c(as.numeric(Sys.time() - start, units = "secs"), fit$loglik[2])
}
runs <- sapply(seq_len(as.integer(arguments[2])), once)
cat(sprintf("[%.9g, %.15g]\n", median(runs[1, -1]), runs[2, 1]))
