"""A release's pickles load and work, its calls still fit, and its results have not changed."""

import inspect
import pickle
import pkgutil
import re
from importlib import import_module

import pytest
from numpy.testing import assert_allclose

import mpo_teach as mpo
from mpo_teach.classroom.course.command import main
from mpo_teach.moved import HOMES
from tests.promises import keepsakes


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    file = tmp_path_factory.mktemp("stored") / "keepsakes.pickle"
    release.python(keepsakes.__file__, file)
    return pickle.loads(file.read_bytes())


def test_old_pickles_load_and_work(stored):
    for name, (data, numbers) in stored[0].items():
        value = pickle.loads(data)
        assert repr(value)
        assert_allclose(keepsakes.put_to_work(value), numbers, 1e-7, 1e-8, err_msg=name)


def test_old_pickles_can_do_what_new_results_can(stored):
    new = keepsakes.keepsakes()
    run, curve = (pickle.loads(stored[0][name][0]) for name in ("backtest", "frontier"))
    assert_allclose(run.compare(), new["backtest"].compare(), atol=1e-6)
    assert_allclose(curve.table(), new["frontier"].table(), atol=1e-6)
    assert curve.at_volatility(0.1).risk == pytest.approx(0.01)


def test_the_same_calls_give_the_same_results(stored):
    new = keepsakes.keepsakes()
    for name, (_, numbers) in stored[0].items():
        assert_allclose(keepsakes.put_to_work(new[name]), numbers, 1e-6, 1e-6, err_msg=name)


def test_every_name_and_argument_is_still_there(stored):
    now = keepsakes.surface()
    for name, (module, members) in stored[1].items():
        if module and module.startswith("mpo_teach"):
            assert hasattr(import_module(module), name.split(".")[-1]), name
        for member, old in members.items():
            new = now[name][1][member]
            in_order = [argument for argument in old if "POSITIONAL" in argument[1]]
            assert new[: len(in_order)] == in_order and set(old) <= set(new), (name, member)
            added = set(new) - set(old)
            assert all(default != repr(inspect.Parameter.empty) for *_, default in added), name


def test_every_module_and_every_documented_address_is_still_there(release):
    for file in release.folder.glob("mpo_teach/**/[a-z]*.py"):
        import_module(".".join(file.relative_to(release.folder).with_suffix("").parts))
    page = (release.folder / "book/reference/api.md").read_text(encoding="utf-8")
    addresses = re.findall(r"^\.\. auto\w+:: (mpo_teach\.[\w.]+)", page, re.M)
    assert any(address.count(".") > 2 for address in addresses)
    for address in addresses:
        assert pkgutil.resolve_name(address) is getattr(mpo, address.split(".")[-1])
    # The script that pip wrote when that release was installed, if the install is an editable one
    assert pkgutil.resolve_name("mpo_teach.classroom.command:main") is main


def test_an_old_policy_still_knows_the_wealth_that_it_was_made_for(stored):
    if b"_start" not in (data := stored[0]["recourse, policy"][0]):
        pytest.skip("That release stored no such wealth.")
    with pytest.warns(mpo.ModelWarning, match="made for an initial wealth of 1,"):
        mpo.moments(pickle.loads(data), [0, 0, 100])


def test_an_old_module_forwards_its_names_and_invents_none():
    from mpo_teach.model.errors import InputError

    assert InputError is mpo.InputError
    for old in HOMES:
        assert not hasattr(import_module(f"mpo_teach.{old}"), "no_such_name")
    with pytest.raises(ModuleNotFoundError):
        import_module("mpo_teach.model.no_such_module")
