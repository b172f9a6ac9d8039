# Rscript peers.R METHOD FOLDER, called by peers.py.
# Reads places.csv and values.csv (station by column), and writes estimate.csv and cost.csv.
arguments <- commandArgs(trailingOnly = TRUE)
in_folder <- function(name) file.path(arguments[2], name)
places <- read.csv(in_folder("places.csv"))
values <- as.matrix(read.csv(in_folder("values.csv"), header = FALSE))
set.seed(0)

one_model <- function(station_effects) {
  table <- cbind(places[row(values), ], year = c(col(values)), station = factor(row(values)), tas = c(values))
  seen <- droplevels(table[!is.na(table$tas), ])
  size <- min(400, nlevels(seen$station) %/% 2)
  model <- tas ~ elevation + s(lat, lon, bs = "sos", k = size) + s(year, k = 20) +
    ti(lat, lon, year, d = c(2, 1), bs = c("sos", "cr"), k = c(size %/% 5, 20))
  if (station_effects) model <- update(model, . ~ . + s(station, bs = "re"))
  fit <- mgcv::bam(model, data = seen, discrete = TRUE, nthreads = 2)
  known <- table$station %in% seen$station
  table$station <- factor(ifelse(known, as.character(table$station), levels(seen$station)[1]), levels(seen$station))
  estimate <- predict(fit, table)
  if (station_effects) estimate[!known] <- predict(fit, table[!known, ], exclude = "s(station)")
  matrix(estimate, nrow(values))
}

by_column <- function(interpolate) {
  sapply(seq_len(ncol(values)), function(column) {
    seen <- !is.na(values[, column])
    interpolate(seen, values[seen, column], column)
  })
}

mgcv_by_year <- function() by_column(function(seen, y, column) {
  size <- min(400, length(y) %/% 2)
  predict(mgcv::gam(y ~ s(lat, lon, bs = "sos", k = size), data = cbind(places[seen, ], y), method = "REML"), places)
})

gss_by_year <- function() by_column(function(seen, y, column) {
  x <- cbind(places$lat, places$lon)
  fit <- gss::ssanova(y ~ x, list(x = "sphere"), list(y = y, x = x[seen, ]), nbasis = min(400, length(y) %/% 2))
  predict(fit, data.frame(x = I(x)))
})

# The likelihood sets the range and the nugget for the levels in column 1, and once for all years.
fields_by_year <- function() {
  suppressPackageStartupMessages(library(fields))
  x <- cbind(places$lon, places$lat + runif(nrow(places), -1e-3, 1e-3))  # it refuses repeated places
  covariance <- list(Covariance = "Exponential", Distance = "rdist.earth")
  chosen <- lapply(c(1, 1 + which.max(colSums(!is.na(values[, -1])))), function(column) {
    seen <- !is.na(values[, column])
    spatialProcess(x[seen, ], values[seen, column], cov.args = covariance, mKrig.args = list(m = 1))$summary
  })
  by_column(function(seen, y, column) {
    found <- chosen[[min(column, 2)]]
    settings <- c(covariance, aRange = found[["aRange"]])
    predict(mKrig(x[seen, ], y, m = 1, lambda = found[["lambda"]], cov.args = settings, find.trA = FALSE), x)
  })
}

methods <- list(
  mgcv = function() one_model(FALSE), mgcv_stations = function() one_model(TRUE),
  mgcv_by_year = mgcv_by_year, gss = gss_by_year, fields = fields_by_year
)
seconds <- system.time(estimate <- methods[[arguments[1]]]())[["elapsed"]]
kilobytes <- as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE)))
write.table(estimate, in_folder("estimate.csv"), sep = ",", row.names = FALSE, col.names = FALSE)
cat(seconds, kilobytes * 1024 / 1e9, file = in_folder("cost.csv"), sep = ",")
