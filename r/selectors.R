# The calls into ks. Points are (n, 2) matrices.

# `selector` names a ks function such as Hpi; the other arguments are passed on to it.
select_bandwidth <- function(x, selector, ...) {
  list(matrix = as.double(getExportedValue("ks", selector)(x = x, ...)))
}

compare_densities <- function(x1, x2, binned) {
  test <- ks::kde.test(x1 = x1, x2 = x2, binned = binned)
  list(statistic = as.double(test$Tstat), z = as.double(test$zstat), p = as.double(test$pvalue))
}
