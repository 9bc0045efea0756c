"""The losses that have stable formulas and a known conjugate."""

from qmodel.functions.losses.exponential import EXPONENTIAL
from qmodel.functions.losses.huber import HUBER
from qmodel.functions.losses.logistic import LOGISTIC
from qmodel.functions.losses.square import SQUARE
from qmodel.functions.losses.squared_hinge import SQUARED_HINGE

KNOWN_LOSSES = (SQUARE, LOGISTIC, SQUARED_HINGE, HUBER, EXPONENTIAL)
