"""The kinds of problem. Each module has `SPEC`, its scenario's model, and `load(spec, sources)`."""

KINDS = {
    "microgrid": "gridswarm.problems.microgrid.case",
    "dispatch": "gridswarm.problems.dispatch.case",
    "scheduling": "gridswarm.problems.scheduling.case",
    "reconfiguration": "gridswarm.problems.reconfiguration.case",
    "parking": "gridswarm.problems.parking.case",
}
