"""What a diagnosis means, in plain words."""

from collections.abc import Iterable, Iterator

from thtlaplace.estimation.diagnosis.search import Candidate
from thtlaplace.io.report.display import Display
from thtlaplace.io.report.verdicts.statements import Detail
from thtlaplace.log import in_words
from thtlaplace.workflows.results import Diagnosis

_WORDS = {
    "partial-penetration": "partly penetrating wells",
    "water-table": "a water table",
    "slow-drainage": "slow drainage above it",
    "leaky": "leakage",
    "aquitard-storage": "storage in the aquitard",
    "parallel-edges": "a second edge parallel to the first",
    "flow-dimension": "a flow dimension other than 2",
    "delayed": "storage that answers late",
    "fixed-edge": "an edge of fixed head",
    "no-flow-edge": "an edge with no flow",
    "anisotropic": "anisotropy",
    "skin": "a skin",
    "casing": "storage in the casing",
    "well-loss": "a well loss",
}
_NEEDS = {
    "water-table": "a water table needs the aquifer's thickness",
    "anisotropic": "anisotropy needs wells in three directions",
    "skin": "a skin needs readings in the pumped well, and either in another or a stated casing_radius",
    "well-loss": "a well loss needs readings in the pumped well at two rates",
}
_OF_ONE_AQUIFER = "water-table", "anisotropic"
_MOST_RIVALS = 3
_SHAPES = {"lumped": "one lumped store", "slab": "slabs", "sphere": "spheres"}


def diagnosis_verdict(result: Diagnosis, show: Display) -> Iterator[str]:
    best, *others = result.models
    plain = "the study's own stack" if result.best.layers else "Theis's aquifer"

    def title(model: Candidate) -> str:
        return (
            f"{'a stack' if result.best.layers else 'an aquifer'} with {_joined(model.features)}"
            if model.features
            else plain
        )

    plausible = [model for model in others if model.is_plausible]
    rivals = [model for model in plausible if not set(best.features) <= set(model.features)]
    if best.is_systematic:
        yield "No model fits well: even the best leaves a systematic misfit, so take its features and values as hints."
    if rivals:
        named = "; or from ".join(title(model) for model in rivals[:_MOST_RIVALS])
        yield f"The data fit {title(best)} best, but cannot tell it from {named}."
        if certain := [name for name in best.features if all(name in model.features for model in rivals)]:
            yield Detail(f"Every plausible model has {_joined(certain)}.")
    elif best.features:
        yield f"The data {'favour' if best.is_systematic else 'support'} {title(best)}."
    else:
        yield f"The data {'favour' if best.is_systematic else 'support'} {plain}, with nothing added."
    theis = next(model for model in result.models if not model.features)
    beside = f", where {plain} leaves {show.text('drawdown', theis.rmse)}" if best.features else ""
    yield f"It fits {len(result.readings):,} readings with an RMSE of {show.text('drawdown', best.rmse)}{beside}."
    yield from _of_an_edge(result, show)
    if not best.can_be_mapped:
        instead = title(next(model for model in result.models if model.can_be_mapped))
        yield (
            f"The flow dimension is {best.parameters['flow_dimension'].value:.2f}, where a plane's is 2, and "
            f"neither fit nor invert can take that, so the best study has {instead} instead."
        )
    added = [name for model in plausible if model not in rivals for name in model.features if name not in best.features]
    if added:
        yield Detail(f"The data neither ask for nor rule out {_joined(dict.fromkeys(added), 'or')} as well.")
    if "delayed" in best.features:
        yield Detail(
            f"The late storage fits best as {_SHAPES[best.delay_shape or 'lumped']}. It may be that of fractured "
            "rock's blocks, of a water table that drains, or of an aquitard."
        )
    if best.is_systematic:
        yield "The ground may be uneven, which thtlaplace invert can show, or it may have beds or edges that meet."
    if needs := [
        _NEEDS[name]
        for name in result.untested
        if name in _NEEDS and not (result.best.layers and name in _OF_ONE_AQUIFER)
    ]:
        yield Detail(f"Not tested: {'; '.join(needs)}.")


def _of_an_edge(result: Diagnosis, show: Display) -> Iterator[str]:
    parameters = result.models[0].parameters
    if "edge_distance" not in parameters:
        return
    place = f"The edge lies {show.text('length', parameters['edge_distance'].value)} from the first pumped well"
    direction = parameters.get("edge_direction")
    if direction is None or direction.high - direction.value > 90:
        yield f"{place}, but these wells cannot tell in which direction."
        yield Detail(
            "The direction of the best study's edge is arbitrary, and in another the distance differs too. Before a "
            "map, put the edge on its true side and fit its distance again."
        )
    else:
        mirrored = ", or mirrored in the line on which the wells lie" * result.is_collinear
        width = direction.high - direction.value
        yield f"{place}, towards {direction.value:.0f} ± {width:.0f} degrees anticlockwise from the x axis{mirrored}."
    if far := parameters.get("far_edge_distance"):
        kind = ", of fixed head," * ({"fixed-edge", "no-flow-edge"} <= set(result.models[0].features))
        yield f"The second edge{kind} lies {show.text('length', far.value)} from that well, on its other side."


def _joined(features: Iterable[str], last: str = "and") -> str:
    words = {name: _WORDS[name] for name in features}
    if words.keys() >= {"fixed-edge", "no-flow-edge", "parallel-edges"}:
        words["no-flow-edge"] = "a parallel one with no flow"
        del words["parallel-edges"]
    return in_words(words.values(), last)
