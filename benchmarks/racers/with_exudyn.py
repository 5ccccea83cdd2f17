from functools import partial
from typing import Any

import exudyn
from exudyn import itemInterface as items

from benchmarks.racers import Settings, Solve, cases


def _prepare(rigid: bool, method: str, step: float) -> Solve:
    container = exudyn.SystemContainer()
    system = container.AddSystem()
    inner = system.AddMarker(items.MarkerNodePosition(nodeNumber=system.AddNode(items.NodePointGround())))
    for number, mass in enumerate(cases.NODE_MASSES, 1):
        node = system.AddNode(items.NodePoint2D(referenceCoordinates=[number * cases.SPACING, 0]))
        system.AddObject(items.MassPoint2D(physicsMass=mass, nodeNumber=node))
        outer = system.AddMarker(items.MarkerNodePosition(nodeNumber=node))
        system.AddLoad(items.Force(markerNumber=outer, loadVector=[0, -mass * cases.GRAVITY, 0]))
        if rigid:
            system.AddObject(items.DistanceConstraint(markerNumbers=[inner, outer], distance=cases.SPACING))
        else:
            stiffness = cases.AXIAL_STIFFNESS / cases.SPACING
            system.AddObject(
                items.SpringDamper(
                    markerNumbers=[inner, outer], referenceLength=cases.SPACING, stiffness=stiffness
                )
            )
        inner = outer
    system.Assemble()

    settings = exudyn.SimulationSettings()
    settings.solutionSettings.writeSolutionToFile = False
    settings.linearSolverType = exudyn.LinearSolverType.EigenSparse
    timing = settings.timeIntegration
    timing.endTime, timing.numberOfSteps = cases.FALL_TIME, round(cases.FALL_TIME / step)
    timing.automaticStepSize = False
    timing.newton.useModifiedNewton = True
    timing.explicitIntegration.computeEndOfStepAccelerations = False

    def solve() -> Any:
        system.SolveDynamic(settings, solverType=getattr(exudyn.DynamicSolverType, method))
        return container and system.GetNodeOutput(node, exudyn.OutputVariableType.Position)[:2]

    return solve


def _settings(rigid: bool, choices: dict[str, tuple[float, ...]]) -> Settings:
    return {
        f"Exudyn, {method}, {step * 1e3:g} ms": partial(_prepare, rigid, method, step)
        for method, steps in choices.items()
        for step in steps
    }


elastic = partial(_settings, False, {"RK44": (1.25e-3, 1e-3, 8e-4), "RK67": (1.25e-3, 1e-3)})
chain = partial(_settings, True, {"GeneralizedAlpha": (1e-4, 8e-5), "TrapezoidalIndex2": (1e-4,)})
