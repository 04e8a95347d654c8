"""What an engineer would script instead: a POD basis and an interpolator, on parameters scaled to [0, 1]."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

Predict = Callable[[np.ndarray], np.ndarray]

SMT_MODES = 40
SMT_MOST_RUNS = 1000
SMT_MOST_PARAMETERS = 6


def _ezyrb(points: np.ndarray, rows: np.ndarray) -> Predict:
    """All modes and thin-plate splines."""
    import ezyrb

    model = ezyrb.ReducedOrderModel(ezyrb.Database(points, rows), ezyrb.POD("svd"), ezyrb.RBF())
    model.fit()
    return lambda queries: np.asarray(model.predict(queries))


def _scikit_learn(points: np.ndarray, rows: np.ndarray, **settings: object) -> Predict:
    """All modes under one Matérn 5/2 process with noise, and a length for each parameter by likelihood."""
    from sklearn import decomposition, gaussian_process
    from sklearn.gaussian_process import kernels

    basis = decomposition.PCA(svd_solver="full")
    scores = basis.fit_transform(rows)
    spread = scores.std()
    signal = kernels.ConstantKernel(1, (1e-3, 1e6)) * kernels.Matern([1] * points.shape[1], (1e-2, 1e3), 2.5)
    process = gaussian_process.GaussianProcessRegressor(
        signal + kernels.WhiteKernel(1e-6, (1e-12, 1)), **settings
    )
    process.fit(points, scores / spread)
    return lambda queries: basis.inverse_transform(spread * process.predict(queries))


def _smt(points: np.ndarray, rows: np.ndarray) -> Predict | None:
    """Matérn 5/2 kriging for each leading mode. It is left out where it would take many minutes."""
    from smt.applications import PODI

    if len(points) > SMT_MOST_RUNS or points.shape[1] > SMT_MOST_PARAMETERS:
        return None
    centred = rows - rows.mean(axis=0)
    model = PODI()
    count = min(SMT_MODES, np.linalg.matrix_rank(centred @ centred.T, rtol=1e-12, hermitian=True))
    model.compute_pod(rows.T, n_modes=int(count), seed=0)
    model.set_interp_options("KRG", [{"corr": "matern52"}])
    model.set_training_values(points)
    model.train()
    return lambda queries: model.predict_values(queries).T


PEERS = {"EZyRB": _ezyrb, "scikit-learn": _scikit_learn, "SMT": _smt}
_FOR_TIMING = {"scikit-learn, untuned": partial(_scikit_learn, optimizer=None)}  # It predicts just as fast.


def train_peer(name: str, parameters: np.ndarray, fields: np.ndarray) -> Predict | None:
    """A function from parameter rows to flat fields."""
    warnings.simplefilter("ignore")
    low, width = parameters.min(axis=0), np.ptp(parameters, axis=0)
    predict = (PEERS | _FOR_TIMING)[name]((parameters - low) / width, fields.reshape(len(fields), -1))
    return predict and (lambda queries: predict((queries - low) / width))
