"""Each skin words the options in a message, and leaves users' text alone."""

import pickle

import pytest

from blest.errors import UsageError
from blest.messages.parts import (
    Message,
    as_flags,
    as_keywords,
    command,
    option,
    placeholder,
    switch,
)
from blest.messages.wording import quote


@pytest.mark.parametrize(
    ("part", "flag", "keyword"),
    [
        (option("f"), "--f", "`f`"),
        (option("burn_in", 12000), "--burn-in 12000", "burn_in=12000"),
        (option("beta", -0.25), "--beta -0.25", "beta=-0.25"),
        (option("by", "prompt"), "--by prompt", "by='prompt'"),
        (option("logp", "-x/2"), "--logp '-x/2'", "logp='-x/2'"),
        (option("count", ""), "--count ''", "count=''"),
        (placeholder("energy", "NAME"), "--energy NAME", "energy=NAME"),
        (switch("varying_f"), "--varying-f", "varying_f=True"),
        (command("solve-z"), "blest solve-z", "blest.solve_z"),
    ],
)
def test_each_skin_words_a_part(part, flag, keyword):
    assert (as_flags(f"Give {part}."), as_keywords(f"Give {part}.")) == (
        f"Give {flag}.",
        f"Give {keyword}.",
    )
    assert str(UsageError(part)) == flag
    message = pickle.loads(pickle.dumps(Message(part)))
    assert (message, as_keywords(message)) == (flag, keyword)


def test_users_text_is_never_taken_for_a_part():
    assert as_keywords(quote("it's --chain")) == "'it's --chain'"
    assert "chain=True" not in as_keywords(quote(switch("chain")))
    assert as_flags(option("f", "\x03\x1f")) == r"--f '\x03\x1f'"
