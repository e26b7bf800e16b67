"""The members of statsmodels' results that are passed on, by the name of its model.

They are listed, so that ``dir`` and ``hasattr`` need not import statsmodels, and so that a member
that it gains later is not passed on before someone has checked that it holds for our fits.
"""

from .._errors import InputError


class RefusedMemberError(InputError, AttributeError):
    """Also an AttributeError, so that ``hasattr`` is False and a table leaves the cell empty."""


def _names(*lines: str) -> frozenset[str]:
    return frozenset(" ".join(lines).split())


_EVERY = """
    cov_kwds df_model get_prediction k_constant normalized_cov_params t_test_pairwise
    wald_test_terms
"""
_LINEAR = """
    HC0_se HC1_se HC2_se HC3_se centered_tss compare_f_test compare_lm_test compare_lr_test
    condition_number cov_HC0 cov_HC1 cov_HC2 cov_HC3 eigenvals ess get_robustcov_results
    info_criteria mse_model mse_resid mse_total resid_pearson summary2 uncentered_tss wresid
"""
_LIKELIHOOD = """
    get_distribution get_influence get_margeff info_criteria resid_pearson resid_response scale
    score_test summary2
"""
_DISCRETE = "im_ratio llr llr_pvalue mle_retvals"
_BINARY = _names(_EVERY, _LIKELIHOOD, _DISCRETE, "pred_table resid_dev resid_generalized")
_GLM = """
    bic_deviance bic_llf deviance family get_hat_matrix_diag llf_scaled mu null null_deviance
    pearson_chi2 plot_added_variable plot_ceres_residuals plot_partial_residuals pseudo_rsquared
    resid_anscombe resid_anscombe_scaled resid_anscombe_unscaled resid_deviance resid_working
"""
_ARIMA = """
    aicc append apply arfreq arparams arroots cov_params_approx cov_params_oim cov_params_opg
    cov_params_robust cov_params_robust_approx cov_params_robust_oim df_model extend
    filter_results filtered_state filtered_state_cov forecasts forecasts_error forecasts_error_cov
    get_forecast get_prediction get_smoothed_decomposition hqic impulse_responses info_criteria
    llf_obs loglikelihood_burn mae mafreq maparams maroots model_orders mse news nobs_effective
    param_names param_terms plot_diagnostics polynomial_ar polynomial_ma polynomial_reduced_ar
    polynomial_reduced_ma polynomial_seasonal_ar polynomial_seasonal_ma predicted_state
    predicted_state_cov seasonalarparams seasonalmaparams simulate smoothed_measurement_disturbance
    smoothed_measurement_disturbance_cov smoothed_state smoothed_state_autocov smoothed_state_cov
    smoothed_state_disturbance smoothed_state_disturbance_cov smoother_results specification sse
    standardized_forecasts_error states test_heteroskedasticity test_normality
    test_serial_correlation zvalues
"""
OF_RESULTS = {
    "OLS": _names(_EVERY, _LINEAR, "conf_int_el el_test get_influence outlier_test"),
    "WLS": _names(_EVERY, _LINEAR),
    "Logit": _BINARY,
    "Probit": _BINARY,
    "Poisson": _names(_EVERY, _LIKELIHOOD, _DISCRETE, "get_diagnostic predict_prob"),
    "GLM": _names(_EVERY, _LIKELIHOOD, _GLM),
    "QuantReg": _names(_EVERY, "condition_number eigenvals sparsity summary2"),
    "ARIMA": _names(_ARIMA),
}
OF_ANY_RESULTS = frozenset().union(*OF_RESULTS.values())
# With freq_weights statsmodels holds repeated rows. These go back to one for each that was given.
BY_ROW = _names("mu null wresid") | {name for name in OF_ANY_RESULTS if name.startswith("resid_")}
# These build a covariance of their own from statsmodels' options, which know one way of clustering.
FROM_COVARIANCE_OPTIONS = _names("compare_lm_test score_test")

_MODEL = "df_model df_resid k_constant predict"
_LINEAR_MODEL = _names(_MODEL, "pinv_wexog rank weights wendog wexog loglike")
_LIKELIHOOD_MODEL = _names(_MODEL, "hessian loglike score score_obs")
OF_MODEL = {
    **dict.fromkeys(["OLS", "WLS"], _LINEAR_MODEL),
    **dict.fromkeys(["Logit", "Probit", "Poisson"], _LIKELIHOOD_MODEL | {"loglikeobs"}),
    "GLM": _LIKELIHOOD_MODEL,
    "QuantReg": _names(_MODEL),
}
# statsmodels 0.15 renamed design_info as model_spec.
OF_DATA = _names("design_info model_spec orig_endog orig_exog row_labels xnames ynames")
