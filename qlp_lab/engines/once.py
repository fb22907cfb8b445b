"""Refuse a second derivative that would silently come out wrong, or as 0."""

from typing import Any

import torch
from autograd.tracer import isbox
from torch import Tensor

from qlp_lab.errors import InputError

_NO_SECOND = (
    "this value has no second derivative here. Use first derivatives, or a QNode on "
    'device="default.qubit", as from adversary.qnode(world, device="default.qubit").'
)


def only_once(value: Any) -> Any:
    """Pass a parameter on, so that it can be differentiated once and no more."""
    if isbox(value) and isbox(value._value):  # Autograd is differentiating a derivative.
        raise InputError(_NO_SECOND)
    return _Once.apply(value) if isinstance(value, Tensor) and value.requires_grad else value


def final(gradient: Tensor, *sources: Tensor) -> Tensor:
    """Mark a gradient whose own dependence on ``sources`` torch has not recorded."""
    return _Final.apply(gradient, *sources) if torch.is_grad_enabled() else gradient


def require_plain_autograd() -> None:
    if torch._C._are_functorch_transforms_active():
        raise InputError(
            "an adversary cannot run under torch.func.grad, vmap or the like. Use "
            "torch.autograd.grad or backward(). torch.func.functional_call works."
        )


class _Once(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, value: Tensor) -> Tensor:
        ctx.save_for_backward(value)
        return value.clone()

    @staticmethod
    def backward(ctx: Any, *pulled: Tensor) -> Tensor:
        return final(pulled[0], *ctx.saved_tensors)


class _Final(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, gradient: Tensor, *sources: Tensor) -> Tensor:
        return gradient.clone()

    @staticmethod
    def backward(ctx: Any, *pulled: Tensor) -> None:
        raise InputError(_NO_SECOND)
