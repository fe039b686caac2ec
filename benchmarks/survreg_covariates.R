# Usage: Rscript survreg_covariates.R FILE SAMPLES N COVARIATES ROUNDS. FILE holds the times, the
# events, and then the covariates that the samples share, as doubles.
# Prints the median seconds for all the samples, and then each one's coefficients and shape.
suppressMessages(library(survival))
arguments <- commandArgs(TRUE)
sizes <- as.integer(arguments[-1])
samples <- sizes[1]
n <- sizes[2]
input <- file(arguments[1], "rb")
values <- array(readBin(input, "double", 2 * samples * n), c(n, samples, 2))
design <- cbind(1, matrix(readBin(input, "double", n * sizes[3]), n))
close(input)
control <- survreg.control()
fit <- function(s) {
  y <- cbind(log(values[, s, 1]), values[, s, 2])
  survreg.fit(design, y, NULL, NULL, NULL, control, survreg.distributions$extreme)$coefficients
}
seconds <- numeric(sizes[4])
for (i in seq_along(seconds)) seconds[i] <- system.time(found <- sapply(1:samples, fit))[["elapsed"]]
found[nrow(found), ] <- exp(-found[nrow(found), ])
cat(median(seconds), sprintf("%.12g", found), sep = "\n")
