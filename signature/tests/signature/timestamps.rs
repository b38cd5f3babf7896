//! Time-stamps over the content and over the signature.

use std::fs;

use chrono::TimeDelta;
use medevents_signature::sandbox::Timestamps;
use medevents_signature::{Invalid, Role};

use crate::support::asn1::{CONTENT_TIMESTAMP, SIGNATURE_TIMESTAMP, Tree, edited};
use crate::support::openssl::{OpenSsl, P256, SIGNING, TIMESTAMPING};
use crate::support::*;

/// An authority with a `doctor`, and a `tsa` that is not itself in the trust directory.
fn provider() -> OpenSsl {
    let pki = OpenSsl::with_doctor(SIGNING);
    pki.issue("tsa", P256, "ca", TIMESTAMPING);
    pki
}

fn with_content_timestamp(pki: &OpenSsl, token: &[u8]) -> Vec<u8> {
    let add = |cms: &mut Tree| cms.signed_attributes().push(Tree::attribute(CONTENT_TIMESTAMP, token));
    pki.sign_edited("doctor", &pki.sign("doctor", ""), add)
}

#[test]
fn a_content_time_stamp_must_cover_the_content() {
    let pki = provider();
    let verdict = |data| pki.verify(&with_content_timestamp(&pki, &pki.timestamp("tsa", data, "-cert")));
    assert!(verdict(CONTENT).unwrap().signers[0].timestamp.is_some());
    assert_eq!(verdict(b"other").unwrap_err(), Invalid::TimestampImprint);
}

#[test]
fn a_signature_time_stamp_must_cover_the_signature() {
    let pki = provider();
    let cms = pki.sign("doctor", "");
    let verdict = |data: &[u8]| {
        let attribute = Tree::attribute(SIGNATURE_TIMESTAMP, &pki.timestamp("tsa", data, "-cert"));
        pki.verify(&edited(&cms, |cms| cms.unsigned_attributes().push(attribute)))
    };
    assert!(verdict(Tree::parse(&cms).signature()).unwrap().signers[0].timestamp.is_some());
    assert_eq!(verdict(CONTENT).unwrap_err(), Invalid::TimestampImprint);
}

#[test]
fn a_token_without_its_certificate_needs_it_in_the_trust_directory() {
    let pki = provider();
    let cms = with_content_timestamp(&pki, &pki.timestamp("tsa", CONTENT, ""));
    assert_eq!(pki.verify(&cms).unwrap_err(), Invalid::UnknownTimestampAuthority);
    pki.trust("tsa");
    assert!(pki.verify(&cms).is_ok());
}

#[test]
fn a_stranger_cannot_time_stamp() {
    let pki = provider();
    pki.issue("stranger", P256, "stranger", TIMESTAMPING);
    let cms = with_content_timestamp(&pki, &pki.timestamp("stranger", CONTENT, "-cert"));
    assert_eq!(pki.verify(&cms).unwrap_err(), Invalid::Untrusted(Role::TimestampAuthority));
}

#[test]
fn a_holder_cannot_time_stamp_for_themselves() {
    let pki = provider();
    let info = Tree::parse(&pki.timestamp("tsa", CONTENT, "")).content().bytes.clone();
    pki.write("info", info);
    let token = pki.sign("doctor", "-in info -econtent_type 1.2.840.113549.1.9.16.1.4");
    let refusal = pki.verify(&with_content_timestamp(&pki, &token)).unwrap_err();
    assert_eq!(refusal, Invalid::WrongUsage(Role::TimestampAuthority));
}

#[test]
fn a_sha_1_imprint_is_refused() {
    let pki = provider();
    let cms = with_content_timestamp(&pki, &pki.timestamp("tsa", CONTENT, "-cert -sha1"));
    assert_eq!(pki.verify(&cms).unwrap_err(), Invalid::Timestamp(Invalid::Unsupported("SHA-1 hash").into()));
}

#[test]
fn a_forged_token_fails_even_beside_a_good_one() {
    let cms = edited(&fixture("valid-gost.p7s"), |cms| cms.signature_timestamp().signature()[0] ^= 1);
    assert_eq!(verify_with_fixture_trust(&cms).unwrap_err(), Invalid::Timestamp(Invalid::BadSignature.into()));
}

#[test]
fn the_authority_must_be_valid_at_the_time_it_states() {
    let provider = Provider::new();
    let cms = provider.issue(&doctor()).sign(CONTENT, day("1999-01-01")).unwrap();
    assert!(matches!(provider.verify(&cms), Err(Invalid::NotYetValid { role: Role::TimestampAuthority, .. })));
}

#[test]
fn a_token_may_name_its_authority_by_key_id_in_either_form() {
    let mut certificate = Tree::parse(&fixture("trust/ca-tsa.cer"));
    let key_id = Tree::parse(&certificate.at(&[0, 7, 0, 0, 1]).bytes);
    for id in [Tree::raw(0x80, &key_id.bytes), Tree::of(0xa0, [key_id])] {
        let cms = edited(&fixture("valid-gost.p7s"), |cms| *cms.signature_timestamp().signer().at(&[1]) = id);
        assert_eq!(verify_with_fixture_trust(&cms).map(drop), Ok(()));
    }
}

#[test]
fn an_embedded_authority_is_trusted_through_its_issuer() {
    let provider = Provider::new();
    fs::remove_file(provider.trust.path().join("test-tsa.cer")).unwrap();
    assert!(provider.verifier.reload_if_changed().unwrap());
    assert!(provider.verify(&provider.sign_as(&doctor(), CONTENT)).is_ok());
}

#[test]
fn the_earliest_time_stamp_is_reported_and_not_the_claimed_time() {
    let provider = Provider::new();
    let (claimed, first) = (day("2020-01-01"), day("2024-01-01"));
    let timestamps = Timestamps { content: Some(first), signature: Some(first + TimeDelta::seconds(5)) };
    let cms = provider.issue(&doctor()).sign_with(CONTENT, claimed, timestamps).unwrap();
    let signer = &provider.verify(&cms).unwrap().signers[0];
    assert_eq!((signer.timestamp, signer.claimed_time), (Some(first), Some(claimed)));
}
