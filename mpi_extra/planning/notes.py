"""What a user should hear about a plan before it runs. Rank 0 only."""

from ..layers import Layer
from .alternatives import weakness_and_remedy
from .hosted_problem import term_notes
from .links import link_notes
from .plan import Plan


def notes_on(plan: Plan, layers: list[Layer]) -> list[str]:
    setup, run = plan.setup, plan.combination
    return [
        *plan.problem.notes,
        *(note for note in plan.network.notes if not plan.times or plan.times.still_holds(note)),
        *(plan.times.notes if plan.times else ()),
        *plan.start.notes,
        *plan.request.notes(),
        *_attack_notes(plan),
        *_oracle_notes(plan),
        *term_notes(run.options, plan.problem),
        *(note for layer in layers for note in layer.notes(run.dim)),
        # After a first stage, the method is configured again and gives its notes then.
        *(() if setup.first_stage else setup.method.notes(setup.constants)),
        *link_notes(
            setup.link_options, setup.times is not None, plan.group.size, setup.problem.agents
        ),
    ]


def _oracle_notes(plan: Plan) -> list[str]:
    notes, run = [], plan.combination
    if run.has_own_sampling and not run.oracle_options.estimator:
        notes.append(f"{run.name} takes exact gradients; --estimator sgd uses stochastic_gradient.")
    if run.options.schedule is not None and run.method.step_parameter is None:
        notes.append(f"{run.name} names no step_parameter, so --schedule scales its gradients.")
    return notes


def _attack_notes(plan: Plan) -> list[str]:
    setup = plan.setup
    if not setup.has_attackers:
        return []
    honest = setup.measured.problem.agents
    notes = [f"F, the mean and the measures are those of the {honest:,} honest agents."]
    if plan.request.built_in and setup.link_options.channel is None:
        notes.append(
            "the attackers follow the method on their own data; --channel alters messages."
        )
    return notes


def warnings_on(plan: Plan) -> list[str]:
    run, warnings = plan.combination, []
    if weakness := weakness_and_remedy(run):
        warnings.append(weakness)
    if plan.setup.x0 is not None and run.method.role_of_x0:
        warnings.append(
            f"{run.name} works on the dual problem, which starts at 0: --x0 is only "
            f"{run.method.role_of_x0}."
        )
    return warnings
