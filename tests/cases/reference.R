# Writes r_reference.csv: Rscript tests/cases/reference.R > tests/cases/r_reference.csv
# The data are those of R's survey package (Thomas Lumley).
suppressMessages({library(survey); library(sampling)})
data(api)
cat("name,value\n")
put <- function(name, x) cat(sprintf("%s,%.15g\n", name, as.numeric(x)), sep = "")
both <- function(name, e) put(name, c(coef(e), SE(e)))

size <- c(3, 1, 4, 1.5, 9, 2, 6, 5, 3.5, 5.5, 8, 30)
put("sampford 5 of 12", UPsampfordpi2(inclusionprobabilities(size, 5)[1:11]))
put("sampford 12 of 40", UPsampfordpi2(inclusionprobabilities(1 + (1:40 %% 7) + (1:40) / 10, 12))[1:3, ])

strat <- svydesign(~1, strata = ~stype, fpc = ~fpc, data = apistrat)
clus1 <- svydesign(~dnum, fpc = ~fpc, data = apiclus1)
clus2 <- svydesign(~dnum + snum, fpc = ~fpc1 + fpc2, data = apiclus2)
for (name in c("strat", "clus1", "clus2")) {
  d <- get(name)
  q <- svyquantile(~api00, d, c(0.25, 0.5, 0.75), qrule = "math", interval.type = "mean")
  put(paste(name, "quantiles"), q$api00)
  by <- svyby(~api00, ~stype, d, svymean, covmat = TRUE)
  put(paste(name, "domain covariance"), vcov(by))
  both(paste(name, "E - H"), svycontrast(by, c(E = 1, H = -1)))
  put(paste(name, "variable covariance"), vcov(svymean(~api00 + api99, d)))
  both(paste(name, "log ratio"), svycontrast(svytotal(~api00 + api99, d), quote(log(api00 / api99))))
  put(paste(name, "beta interval"), confint(svyciprop(~I(awards == "Yes"), d, method = "beta")))
  put(paste(name, "deff and df"), c(deff(svymean(~api00, d, deff = TRUE)), degf(d), degf(subset(d, stype == "H"))))
}
margins <- c(6194, 755, 1018, 5122)
for (method in c("raking", "logit", "linear")) {
  bounds <- if (method == "raking") c(-Inf, Inf) else c(0.585, 1.2)
  d <- calibrate(clus1, ~stype + sch.wide, margins, calfun = method, bounds = bounds, epsilon = 1e-13, maxit = 500)
  both(paste(method, "mean"), svymean(~api00, d))
  both(paste(method, "domain totals"), svyby(~api00, ~awards, d, svytotal))
}
raked <- rake(clus1, list(~stype, ~sch.wide), list(
  data.frame(stype = c("E", "H", "M"), Freq = c(4421, 755, 1018)),
  data.frame(sch.wide = c("No", "Yes"), Freq = c(1072, 5122))), control = list(epsilon = 1e-12, maxit = 500))
both("rake() mean", svymean(~api00, raked))
both("ultimate cluster", svytotal(~api00, svydesign(~dnum, weights = ~pw, data = apiclus2)))

lonely <- data.frame(h = c(1, 1, 1, 2, 2, 3, 4), N = c(10, 10, 10, 8, 8, 5, 6), y = c(3, 7, 4, 10, 15, 22, 1))
for (rule in c("certainty", "average", "adjust")) {
  options(survey.lonely.psu = rule)
  d <- svydesign(~1, strata = ~h, fpc = ~N, data = lonely)
  put(paste("lonely", rule), c(SE(svytotal(~y, d)), SE(svymean(~y, d))))
}

phases <- data.frame(N = 50, g = rep(1:2, c(7, 5)), s = c(1, 1, 1, 0, 0, 0, 1, 1, 0, 1, 1, 0) == 1, y = (1:12)^2 %% 17)
both("two phases", svytotal(~y, twophase(list(~1, ~1), strata = list(NULL, ~g), fpc = list(~N, NULL), subset = ~s, data = phases)))
pi <- inclusionprobabilities(size[1:11], 4); joint <- UPsampfordpi2(pi)[c(1, 3, 5, 8), c(1, 3, 5, 8)]
picked <- data.frame(pi = diag(joint), y = c(5, 9, 14, 6))
put("joint", joint)
both("yates-grundy", svytotal(~y, svydesign(~1, fpc = ~pi, pps = ppsmat(joint, tolerance = 0), variance = "YG", data = picked)))

entropy <- function(pi) {
  p <- UPMEpiktildefrompik(pi, eps = 1e-13)
  UPMEpik2frompikw(pi, p / (1 - p))
}
put("maximum entropy 5 of 12", entropy(inclusionprobabilities(size, 5)[1:11]))
put("maximum entropy 12 of 40", entropy(inclusionprobabilities(1 + sqrt(1:40), 12))[1:3, ])

jackknife <- function(name, d, type) {
  d <- as.svrepdesign(d, type = type, mse = TRUE)
  put(paste(name, "jackknife"), c(SE(svytotal(~api00, d)), SE(svymean(~api00, d)), SE(svyratio(~api00, ~api99, d))))
}
jackknife("apistrat", strat, "JKn")
jackknife("apiclus1", clus1, "JK1")
jackknife("apiclus2", svydesign(~dnum, weights = ~pw, data = apiclus2), "JK1")

# Weighting steps, on made-up households of three.
k <- 1:36
homes <- data.frame(home = (k - 1) %/% 3, g = factor(k %% 2), x = k^2 %% 11, y = k^3 %% 13, N = 200,
                    w = 4 + ((k - 1) %/% 3) %% 5, r = k %% 5 != 0 & k %% 7 != 0)
d <- svydesign(~home, weights = ~w, data = homes)
shared <- calibrate(d, ~g + x, c(220, 100, 900), aggregate.stage = 1)
put("one factor a home", weights(shared))
both("one factor a home total", svytotal(~y, shared))
put("weight bounds", weights(calibrate(d, ~g + x, c(220, 100, 900), bounds = c(3.8, 8.5), bounds.const = TRUE, epsilon = 1e-13)))
put("classes", weights(postStratify(svydesign(~home, weights = ~w, data = homes[homes$r, ]), ~g, xtabs(w ~ g, homes))))
fit <- svyglm(r ~ g + x, d, family = quasibinomial(), control = glm.control(1e-14, 100))
put("propensity", (homes$w / fitted(fit))[homes$r])
second <- calibrate(twophase(list(~1, ~1), fpc = list(~N, NULL), subset = ~r, data = homes), ~g + x, phase = 2)
put("to a first phase", weights(second))

# The logit interval, on the same households.
homes$flag <- homes$y > 8
logit <- function(name, d, ...) put(paste("logit interval", name), confint(svyciprop(~flag, d, method = "xlogit", ...)))
d <- svydesign(~home, weights = ~w, data = homes)
logit("clusters", d)
logit("at 90%", d, level = 0.9)
logit("on 5 df", d, df = 5)
logit("domain", subset(d, x > 3))
logit("strata", svydesign(~1, strata = ~g, fpc = ~N, data = homes))
logit("calibrated", calibrate(d, ~g + x, c(220, 100, 900)))
logit("jackknife", as.svrepdesign(d, type = "JK1", mse = TRUE))
