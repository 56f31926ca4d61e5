"""Measure gains and coverage on systems with exact answers, and print the tables of the manual."""

import argparse

from studies import extra_knowledge, finite_size, reweighting, shipped_systems

# Each section, with its usual number of runs.
SECTIONS = {
    shipped_systems.chains: 400,
    shipped_systems.starts: 200,
    shipped_systems.formulas: 400,
    shipped_systems.scan: 200,
    shipped_systems.forecast: 20,
    reweighting.agreement: 20,
    reweighting.designs: 100,
    reweighting.tempering: 100,
    reweighting.far: 100,
    reweighting.far_points: 100,
    extra_knowledge.normalized: 200,
    extra_knowledge.beams: 200,
    extra_knowledge.evaluated: 100,
    extra_knowledge.top: 200,
    finite_size.features: 200,
}


def main():
    by_name = {section.__name__: section for section in SECTIONS}
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"{name:11} {section.__doc__}" for name, section in by_name.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", nargs="+", choices=by_name, metavar="SECTION")
    parser.add_argument("--runs", type=int, help="the runs of each case, in place of the usual")
    arguments = parser.parse_args()
    for section in map(by_name.get, arguments.sections):
        section(arguments.runs or SECTIONS[section])


if __name__ == "__main__":
    main()
