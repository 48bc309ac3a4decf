"""The table of methods. A method's module is imported only when it is used."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Protocol

from encoder_node.coding.schemes import Scheme
from encoder_node.errors import MotecamError

if TYPE_CHECKING:
    from decoder_server.sensing.measurements import Measurements
    from decoder_server.transforms.arrays import Floats
    from encoder_node.coding.bundle import Bundle


class Reconstruct(Protocol):
    def __call__(self, plane: "Measurements", bundle: "Bundle", luma: "Floats | None") -> "Floats":
        """`luma` is the finished luma at this plane's resolution, when this plane is chroma."""


@dataclass(frozen=True)
class Method:
    name: str
    sensing: str
    module: str  # has a function `reconstruct`


# The first row for a sensing family is its `auto`.
METHODS = (
    Method("net", "dct", "networks.refiner"),
    Method("linear", "dct", "linear.inverse_transform"),
    Method("net", "gaussian", "networks.passing"),
    Method("linear", "gaussian", "linear.covariance"),
    Method("spl-dct", "gaussian", "iterative.spl_dct"),
    Method("spl-ddwt", "gaussian", "iterative.spl_ddwt"),
    Method("mh", "gaussian", "iterative.mh"),
    Method("tv", "gaussian", "iterative.tv"),
    Method("nlr", "gaussian", "iterative.nlr"),
    Method("ms", "wavelet", "iterative.ms"),
    Method("linear", "wavelet", "linear.inverse_transform"),
    Method("tv", "toeplitz", "iterative.tv"),
    Method("linear", "toeplitz", "linear.covariance"),
    Method("omp", "toeplitz", "iterative.omp"),
    Method("spl-ddwt", "hadamard", "iterative.spl_ddwt"),
    Method("spl-dct", "hadamard", "iterative.spl_dct"),
    Method("tv", "hadamard", "iterative.tv"),
    Method("linear", "hadamard", "linear.covariance"),
)
AUTO = "auto"
FASTEST = "linear"  # which every scheme has
METHOD_NAMES = (AUTO, *dict.fromkeys(method.name for method in METHODS))


def method_for(name: str, scheme: Scheme) -> Reconstruct:
    fitting = [method for method in METHODS if method.sensing == scheme.sensing]
    for method in fitting:
        if name in (AUTO, method.name):
            return import_module(f"{__package__}.{method.module}").reconstruct
    names = ", ".join([AUTO, *(method.name for method in fitting)])
    raise MotecamError(f"method {name} does not fit scheme {scheme.name}; choose from {names}")
