from prometheus_client.parser import text_string_to_metric_families

from doorward import AgentIdSigner, Verifier
from support import URL, outcome


def test_prometheus_reads_the_counters_and_the_histogram():
    times = []
    verifier = Verifier(agent_id={}, on_decision=lambda decision: times.append(decision.elapsed_ms / 1000))
    headers = AgentIdSigner.generate().headers("GET", URL)
    assert [outcome(verifier, it) for it in (headers, headers, {})] == ["admitted", "replayed", "missing_credentials"]

    families = {family.name: family for family in text_string_to_metric_families(verifier.metrics())}
    assert families["doorward_admitted"].samples[0].value == 1
    refused = {sample.labels["code"]: sample.value for sample in families["doorward_refused"].samples}
    assert (refused["replayed"], refused["missing_credentials"], refused["expired"]) == (1, 1, 0)
    *buckets, total, count = families["doorward_decision_seconds"].samples
    assert [it.value for it in buckets] == [sum(time <= float(it.labels["le"]) for time in times) for it in buckets]
    assert (buckets[-1].labels["le"], count.value) == ("+Inf", 3)
    assert abs(total.value - sum(times)) < 1e-6
