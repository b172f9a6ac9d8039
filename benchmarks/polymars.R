# Fits polspline::polymars at its defaults to every split that polymars.py wrote into a folder.
suppressMessages(library(polspline))
folder <- commandArgs(trailingOnly = TRUE)[1]
for (path in Sys.glob(file.path(folder, "*.train"))) {
  train <- as.matrix(read.table(path))
  test <- as.matrix(read.table(sub("train$", "test", path)))
  fits <- 0
  start <- proc.time()
  repeat {  # R's clock ticks in milliseconds, so a short fit is repeated.
    fit <- polymars(train[, 1], train[, -1])
    fits <- fits + 1
    seconds <- sum((proc.time() - start)[1:2])
    if (seconds > 0.05) break
  }
  write(c(seconds / fits, predict(fit, x = test[, -1])), sub("train$", "result", path), ncolumns = 1)
}
cat(as.character(packageVersion("polspline")))
