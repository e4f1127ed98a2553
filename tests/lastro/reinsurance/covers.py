from lastro.reinsurance.terms import Cover, Terms


def cover(
    form,
    share=1.0,
    *,
    name=None,
    line="a",
    reinsurer="Re",
    premium=None,
    commission=0.0,
    cession=1.0,
    **terms,
):
    """A treaty named after its form. A reinstatement costs its whole premium."""
    return Cover(
        name or form, line, reinsurer, share, Terms(form, **terms), cession, premium, 1.0, commission
    )
