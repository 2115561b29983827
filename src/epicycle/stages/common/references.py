"""The works that several stages cite. A report lists one once only if it is spelt in one way."""

BALUEV = (
    "Baluev, R. V. (2008). Assessing the statistical significance of periodogram peaks. Monthly "
    "Notices of the Royal Astronomical Society 385, 1279-1285."
)
BOX_PIERCE = (
    "Box, G. E. P. and Pierce, D. A. (1970). Distribution of residual autocorrelations in "
    "autoregressive-integrated moving average time series models. Journal of the American "
    "Statistical Association 65, 1509-1526."
)
LJUNG_BOX = (
    "Ljung, G. M. and Box, G. E. P. (1978). On a measure of lack of fit in time series models. "
    "Biometrika 65, 297-303."
)
