"""An export takes what a saved agent remembers, and refuses what contradicts that."""

import re
from pathlib import Path

import pytest
from firmware import BUDGET, LINK, write_log
from support import warns

import eh_gym
from eh_gym import InputError, Link, Node
from eh_gym.deployment import export_c, size_battery
from eh_gym.experiments import compare

NODE = (
    "--watts-per-reading 1.5e-4 --sleep-watts 2e-5 --joules-per-report 0.15 --slowest 10min "
    "--fastest 5s"
)


def capacity():
    return float(re.search(r"EH_CAPACITY (\S+)f", Path("policy.c").read_text())[1])


@pytest.mark.slow
@warns("does not fit")
def test_a_nodes_agent_is_exported_for_its_own_battery_alone(run):
    write_log(4)
    run(f"train ppo --trace log.csv {NODE} -B 200mWh --steps 4096 --out a.npz")
    export = "export a.npz --trace log.csv --overwrite"
    for agreeing in ("", f"-B 720J {NODE}"):
        assert "holds 200 mWh" in run(f"{export} {agreeing}")
        assert capacity() == pytest.approx(720)
    assert "a battery of 200 mWh (720 J), not 20 mWh" in run(f"{export} -B 20mWh", status=2)
    assert "cannot keep 90 dark day" in run(f"{export} --dark-days 90 --reserve 20%", status=2)
    assert "the model iid, not markov" in run(f"{export} --model markov", status=2)
    with pytest.raises(InputError, match="trained for a battery of 200 mWh"):
        export_c(
            "20 mWh", "policy.c", eh_gym.agents.load("a.npz"), energies=eh_gym.read_trace("log.csv")
        )


@pytest.mark.slow
@warns("does not fit")
def test_a_saved_agent_remembers_its_link_and_export_refuses_another(run):
    write_log(4)
    run(f"train ppo --trace log.csv {BUDGET} -B 1Wh --steps 4096 --out a.npz")
    assert eh_gym.agents.load("a.npz").link == Link(100, -90, 0.0015, 60)
    assert "The battery holds 1 Wh" in run("export a.npz")
    refusal = run("export a.npz --overwrite --path-loss-db 90 --noise-dbm -90", status=2)
    assert "another link or node, with path_loss_db = 100" in refusal


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("-B 30", "a battery of B = 20, not B = 30"),
        ("-T 5", "T = 4, not 5"),
        ("--arrivals 0:0.5,10:0.5", "the arrivals 0:0.7,10:0.3, not"),
        ("--scenario default", "the arrivals 0:0.7,10:0.3, not"),
        ("--fading rayleigh", "the fading none, not"),
        ("--device leakage=0.1", "the device none, not leakage=0.1"),
    ],
)
def test_each_option_that_contradicts_the_agent_is_refused(run, option, cause):
    eh_gym.agents.pretrained("ppo", "bernoulli").save("a.npz")
    assert f"trained for {cause}" in run(f"export a.npz {option}", status=2)
    assert not Path("policy.c").exists()


@pytest.mark.slow
def test_a_link_goes_wherever_a_node_does_and_the_commands_agree(run):
    write_log(3)
    trace, flags = eh_gym.read_trace("log.csv"), BUDGET.removeprefix("-T 60 ")
    result = export_c("1 Wh", "own.c", hardware=LINK, energies=trace)
    assert " ".join(result.on_the_trace.split()) in " ".join(
        run(f"export --trace log.csv {flags} -B 1Wh").split()
    )
    advice = size_battery(share=0.7, energies=trace, hardware=LINK).recommendation
    printed = run(f"size --trace log.csv {flags} --share 0.7")
    assert advice.startswith("Use a battery")
    assert " ".join(printed.split()).startswith(" ".join(advice.split()))


def test_hardware_is_given_under_one_name():
    node = Node(1, 0, 1, 9, 1)
    for call in (size_battery, compare, lambda **given: export_c("1 J", "policy.c", **given)):
        with pytest.raises(InputError, match="another name for hardware="):
            call(hardware=node, link=node)
        with pytest.raises(InputError, match=r"is an eh_gym\.Link or an eh_gym\.Node"):
            call(hardware="lora")
