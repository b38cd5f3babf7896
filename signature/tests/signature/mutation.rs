//! Seeded damage to good files: none may change what is accepted, and none may panic.

use std::ops::Range;

use medevents_signature::describe;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::support::asn1::Tree;
use crate::support::*;

/// Where the content, the certificate, the signed attributes and the signature lie in a DER file.
fn protected_ranges(cms: &[u8]) -> [Range<usize>; 4] {
    let mut tree = Tree::parse(cms);
    [tree.content().der(), tree.certificates()[0].der(), tree.signer().at(&[3]).der(), tree.signature().clone()].map(
        |part| {
            let start = cms.windows(part.len()).position(|window| window == part).unwrap();
            start..start + part.len()
        },
    )
}

#[test]
fn a_change_to_any_byte_of_the_signed_data_the_signature_or_the_certificate_is_refused() {
    let (verifier, mut random) = (fixture_verifier(), StdRng::seed_from_u64(4145));
    for file in ["valid-gost.p7s", "valid-kupyna.p7s"] {
        let good = fixture(file);
        // This also caches the certificate, which must not then stand in for a changed one.
        verifier.verify(&good, fixture_day()).unwrap();
        for position in protected_ranges(&good).into_iter().flatten() {
            let mut cms = good.clone();
            cms[position] ^= random.random_range(1..=u8::MAX);
            assert!(verifier.verify(&cms, fixture_day()).is_err(), "{file}: byte {position} = {}", cms[position]);
        }
    }
}

#[test]
fn damage_anywhere_is_refused_or_changes_neither_content_nor_signer() {
    let (verifier, mut random) = (fixture_verifier(), StdRng::seed_from_u64(34311));
    for file in ["valid-gost.p7s", "valid-ber.p7s", "valid-m431-named.p7s", "valid-stamp-over-signature.p7s"] {
        let good = fixture(file);
        let original = verifier.verify(&good, fixture_day()).unwrap();
        for round in 0..1000 {
            let cms = damaged(&good, &mut random);
            let described = describe(&cms);
            if let Ok(verified) = verifier.verify(&cms, fixture_day()) {
                assert_eq!(verified.content, original.content, "{file}, round {round}");
                assert_eq!(verified.signers, original.signers, "{file}, round {round}");
                assert_eq!(described.unwrap().signers, original.signers, "{file}, round {round}");
            }
        }
    }
}

#[test]
fn every_truncation_is_refused() {
    let verifier = fixture_verifier();
    for good in [fixture("valid-gost.p7s"), fixture("valid-ber.p7s")] {
        for length in 0..good.len() {
            assert!(verifier.verify(&good[..length], fixture_day()).is_err(), "{length} bytes");
        }
    }
}

fn damaged(good: &[u8], random: &mut StdRng) -> Vec<u8> {
    let mut cms = good.to_vec();
    let position = random.random_range(0..cms.len());
    match random.random_range(0..5) {
        0 => cms[position] ^= 1 << random.random_range(0..8),
        1 => cms.insert(position, random.random()),
        2 => _ = cms.remove(position),
        _ => {
            let mut tree = Tree::parse(good);
            damage_structure(&mut tree, random);
            cms = tree.der();
        }
    }
    cms
}

/// Keeps every length right, so the damage gets past the outer frame.
fn damage_structure(tree: &mut Tree, random: &mut StdRng) {
    if tree.children.is_empty() {
        return tree.bytes.truncate(random.random_range(0..=tree.bytes.len()));
    }
    let index = random.random_range(0..tree.children.len());
    match random.random_range(0..24) {
        0 => _ = tree.children.remove(index),
        1 => tree.children.insert(index, tree.children[index].clone()),
        2 => tree.children.swap(0, index),
        3 => tree.children[index].tag = random.random(),
        _ => damage_structure(&mut tree.children[index], random),
    }
}
