"""What a diagnosis means, in plain words."""

from collections.abc import Iterable, Iterator

from thtlaplace.estimation.diagnosis.search import Candidate
from thtlaplace.io.report.display import Display
from thtlaplace.workflows.results import Diagnosis

_WORDS = {
    "leaky": "leakage",
    "delayed": "storage that answers late",
    "fixed-edge": "an edge of fixed head",
    "no-flow-edge": "an edge with no flow",
    "anisotropic": "anisotropy",
    "skin": "a skin",
    "casing": "storage in the casing",
    "well-loss": "a well loss",
}
_NEEDS = {
    "anisotropic": "anisotropy needs wells in three directions",
    "skin": "a skin needs readings in the pumped well, and either in another or a stated casing_radius",
    "well-loss": "a well loss needs readings in the pumped well at two rates",
}
_MOST_RIVALS = 3
_SHAPES = {"lumped": "one lumped store", "slab": "slabs", "sphere": "spheres"}


def diagnosis_verdict(result: Diagnosis, show: Display) -> Iterator[str]:
    best, *others = result.models
    plausible = [model for model in others if model.is_plausible]
    rivals = [model for model in plausible if not set(best.features) <= set(model.features)]
    if best.is_systematic:
        yield "No model fits well: even the best leaves a systematic misfit, so take its features and values as hints."
    if rivals:
        named = "; or from ".join(title(model) for model in rivals[:_MOST_RIVALS])
        yield f"The data fit {title(best)} best, but cannot tell it from {named}."
        if certain := [name for name in best.features if all(name in model.features for model in rivals)]:
            yield f"Every one of these has {_joined(certain)}."
    elif best.features:
        yield f"The data {'favour' if best.is_systematic else 'support'} {title(best)}."
    else:
        yield f"The data {'favour' if best.is_systematic else 'support'} Theis's aquifer, with nothing added."
    theis = next(model for model in result.models if not model.features)
    beside = f" Theis's aquifer leaves {show.text('drawdown', theis.rmse)}." if best.features else ""
    yield f"It fits {len(result.readings):,} readings with an RMSE of {show.text('drawdown', best.rmse)}.{beside}"
    yield from _of_an_edge(result, show)
    added = [name for model in plausible if model not in rivals for name in model.features if name not in best.features]
    if added:
        yield f"The data neither ask for nor rule out {_joined(dict.fromkeys(added), 'or')} as well."
    if "delayed" in best.features:
        yield (
            f"The late storage fits best as {_SHAPES[best.delay_shape or 'lumped']}. It may be that of "
            "fractured rock's "
            "blocks, of a water table that drains, or of an aquitard."
        )
    if best.is_systematic:
        yield "The ground may be uneven, which a map can show. The flow may be 3D, or there may be a second edge."
    if needs := [_NEEDS[name] for name in result.untested if name in _NEEDS]:
        yield f"Not tested: {'; '.join(needs)}."


def title(model: Candidate) -> str:
    return f"an aquifer with {_joined(model.features)}" if model.features else "Theis's aquifer"


def _of_an_edge(result: Diagnosis, show: Display) -> Iterator[str]:
    parameters = result.models[0].parameters
    if "edge_distance" not in parameters:
        return
    place = f"The edge lies {show.text('length', parameters['edge_distance'].value)} from the first pumped well"
    direction = parameters.get("edge_direction")
    if direction is None or direction.high - direction.value > 90:
        yield (
            f"{place}, but these wells cannot tell in which direction. The best study's is arbitrary, and in another "
            "the distance differs too. Before a map, put the edge on its true side and fit its distance again."
        )
    else:
        mirrored = " The wells lie on one line, so it could as well be on that line's other side." * result.is_collinear
        width = direction.high - direction.value
        yield f"{place}, towards {direction.value:.0f} ± {width:.0f} degrees anticlockwise from the x axis.{mirrored}"


def _joined(features: Iterable[str], last: str = "and") -> str:
    *firsts, final = (_WORDS[name] for name in features)
    return f"{', '.join(firsts)} {last} {final}" if firsts else final
