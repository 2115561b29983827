# R's side of m3.py. Each line of standard input holds a season, a horizon and a series. Each line
# of output holds auto.arima's CPU seconds, the Gaussian log-likelihood of each ETS form that the
# command line names (nan if it does not apply), then the forecasts, lower and upper limits of
# ARIMA, ETS and Theta.
suppressMessages(library(forecast))
forms <- commandArgs(TRUE)
invisible(auto.arima(lh))
input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  numbers <- scan(text = line, quiet = TRUE)
  y <- ts(numbers[-(1:2)], frequency = numbers[1])
  horizon <- numbers[2]
  spent <- system.time(arima <- forecast(auto.arima(y), horizon, level = 95), gcFirst = FALSE)
  # These are the fits among which ets(y) chooses by AICc.
  fits <- lapply(forms, function(form) tryCatch(
    ets(y, gsub("d", "", form), damped = grepl("d", form)),
    error = function(e) list(loglik = NaN, aicc = NaN)
  ))
  best <- fits[[which.min(sapply(fits, function(fit) fit$aicc))]]
  # ets leaves out the likelihood's constant.
  loglik <- sapply(fits, function(fit) fit$loglik) + length(y) / 2 * (log(length(y) / 2 / pi) - 1)
  all <- list(arima, forecast(best, horizon, level = 95), thetaf(y, horizon, level = 95))
  forecasts <- unlist(lapply(all, function(each) c(each$mean, each$lower, each$upper)))
  seconds <- spent[["user.self"]] + spent[["sys.self"]]
  cat(format(c(seconds, loglik, forecasts), digits = 12), "\n")
  flush(stdout())
}
