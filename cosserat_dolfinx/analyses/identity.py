"""What a run must share with a checkpoint to resume it."""

from typing import Any

from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.system.model import Model


def identity_of(model: Model, plan: Plan) -> dict[str, Any]:
    """The identity, as plain JSON."""
    return model.describe() | {"control": plan.control, "modes": plan.modes, "branch": plan.branch}
