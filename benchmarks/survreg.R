# The median seconds of a Weibull fit with standard errors, over the CSV files given.
library(survival)
frames <- lapply(commandArgs(trailingOnly = TRUE), read.csv)
fit <- function(frame) vcov(survreg(Surv(time, event) ~ g, frame))
invisible(fit(frames[[1]]))
cat(median(sapply(frames[-1], function(frame) system.time(for (i in 1:20) fit(frame))[[3]] / 20)))
