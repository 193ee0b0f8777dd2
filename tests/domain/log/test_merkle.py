"""The expected hashes are the published test vectors of RFC 6962 trees, and the RFC's own definitions."""

from hashlib import sha256

import pytest

from indexledger.domain.log.merkle import MerkleTree, RunningRoot, is_consistent, is_included

LEAVES = [
    bytes.fromhex(leaf)
    for leaf in (
        "",
        "00",
        "10",
        "2021",
        "3031",
        "40414243",
        "5051525354555657",
        "606162636465666768696a6b6c6d6e6f",
    )
]
# The first twelve digits of each hash.
ROOTS = [
    "e3b0c44298fc",
    "6e340b9cffb3",
    "fac54203e7cc",
    "aeb6bcfe274b",
    "d37ee418976d",
    "4e3bbb1f7b47",
    "76e67dadbcdf",
    "ddb89be40380",
    "5dc9da79a706",
]
INCLUSION = {
    (0, 1): [],
    (0, 8): ["96a296d224f2", "5f083f0a1a33", "6b47aaf29ee3"],
    (5, 8): ["bc1a0643b12e", "ca854ea128ed", "d37ee418976d"],
    (2, 3): ["fac54203e7cc"],
    (1, 5): ["6e340b9cffb3", "5f083f0a1a33", "bc1a0643b12e"],
}
CONSISTENCY = {
    (1, 1): [],
    (1, 8): ["96a296d224f2", "5f083f0a1a33", "6b47aaf29ee3"],
    (6, 8): ["0ebc5d3437fb", "ca854ea128ed", "d37ee418976d"],
    (2, 5): ["5f083f0a1a33", "bc1a0643b12e"],
    (6, 7): ["0ebc5d3437fb", "b08693ec2e72", "d37ee418976d"],
}


def starts(hashes):
    return [digest.hex()[:12] for digest in hashes]


def by_definition(leaves):
    if len(leaves) == 1:
        return sha256(b"\0" + leaves[0]).digest()
    left = max(2**power for power in range(20) if 2**power < len(leaves))
    return sha256(b"\1" + by_definition(leaves[:left]) + by_definition(leaves[left:])).digest()


def spoiled(proof):
    yield [*proof, bytes(32)]
    for at in range(len(proof)):
        yield proof[:at] + proof[at + 1 :]
        yield [*proof[:at], bytes(32), *proof[at + 1 :]]


def test_the_roots_are_the_published_ones():
    assert starts(map(MerkleTree(LEAVES).root, range(9))) == ROOTS


@pytest.mark.parametrize(("index", "size"), INCLUSION)
def test_the_inclusion_proofs_are_the_published_ones(index, size):
    assert starts(MerkleTree(LEAVES).inclusion_proof(index, size)) == INCLUSION[index, size]


@pytest.mark.parametrize(("old", "size"), CONSISTENCY)
def test_the_consistency_proofs_are_the_published_ones(old, size):
    assert starts(MerkleTree(LEAVES).consistency_proof(old, size)) == CONSISTENCY[old, size]


def test_every_proof_in_small_trees_holds_and_no_spoiled_one_does():
    leaves = [bytes([number]) for number in range(34)]
    tree, running, roots = MerkleTree(leaves), RunningRoot(), [b""]
    for size, leaf in enumerate(leaves, 1):
        running.add(leaf)
        roots.append(root := by_definition(leaves[:size]))
        assert running.root() == tree.root(size) == root
        for index in range(size):
            proof = tree.inclusion_proof(index, size)
            assert is_included(leaves[index], index, size, proof, root)
            assert not is_included(leaves[index], index + 1, size, proof, root)
            assert not is_included(b"other", index, size, proof, root)
            assert not any(is_included(leaves[index], index, size, bad, root) for bad in spoiled(proof))
            old = index + 1
            proof = tree.consistency_proof(old, size)
            assert is_consistent(old, roots[old], size, root, proof)
            assert not is_consistent(old, bytes(32), size, root, proof)
            assert not is_consistent(old, roots[old], size, bytes(32), proof)
            assert not any(is_consistent(old, roots[old], size, root, bad) for bad in spoiled(proof))


def test_a_proof_grows_with_the_logarithm_of_the_log():
    tree = MerkleTree(number.to_bytes(4) for number in range(10_000))
    # 2 ** 13 < 10,000 <= 2 ** 14
    assert max(len(tree.inclusion_proof(index, 10_000)) for index in range(0, 10_000, 97)) == 14
    assert max(len(tree.consistency_proof(old, 10_000)) for old in range(1, 10_000, 97)) == 15
