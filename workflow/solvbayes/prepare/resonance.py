"""One resonance form for every way to draw a molecule, since atom types and charges follow it."""

from rdkit import Chem

_ELECTRONEGATIVITY = {6: 2.5, 7: 3.0, 8: 3.4, 15: 2.2, 16: 2.6}
_MOST_FORMS = 500


def preferred_form(molecule: Chem.Mol) -> Chem.Mol:
    """With the same atom order: the fewest charges, and those on the atoms that suit them."""
    best = molecule
    for _ in range(3):  # the forms that RDKit lists depend on the one that it starts from
        if not any(atom.GetFormalCharge() for atom in best.GetAtoms()):
            break
        forms = [best, *filter(None, Chem.ResonanceMolSupplier(best, 0, _MOST_FORMS))]
        sound = [form for form in forms if not Chem.SanitizeMol(form, catchErrors=True)]
        best = min(sound, key=_rank)
    return best


def _rank(form: Chem.Mol) -> tuple[int, int, float, str]:
    charges = [
        (a.GetFormalCharge(), _ELECTRONEGATIVITY.get(a.GetAtomicNum(), 2.5))
        for a in form.GetAtoms()
    ]
    return (
        sum(abs(charge) for charge, _ in charges),
        -sum(atom.GetIsAromatic() for atom in form.GetAtoms()),
        round(sum(charge * pull for charge, pull in charges), 6),
        Chem.MolToSmiles(form, isomericSmiles=False),
    )
