//! Which certificates may sign, and when.

use chrono::TimeDelta;
use medevents_signature::sandbox::Holder;
use medevents_signature::{Invalid, Role, Verifier};

use crate::support::asn1::{Tree, edited};
use crate::support::openssl::{AUTHORITY, OpenSsl, P256, SIGNING};
use crate::support::*;

fn verdict_with(extensions: &str) -> Result<(), Invalid> {
    let pki = OpenSsl::with_doctor(extensions);
    pki.verify(&pki.sign("doctor", "")).map(drop)
}

#[test]
fn a_certificate_must_be_valid_at_the_time_stamp_and_at_the_check() {
    let provider = Provider::new();
    let (from, to) = (day("2024-01-01"), day("2025-01-01"));
    let key = provider.issue(&Holder { valid_from: from, valid_to: to, ..doctor() });
    let verdict = |signed, checked| provider.verifier.verify(&key.sign(CONTENT, signed).unwrap(), checked).map(drop);
    let (early, late) = (from - TimeDelta::seconds(1), to + TimeDelta::seconds(1));

    assert_eq!(verdict(from, to), Ok(()));
    for (signed, checked) in [(early, to), (from, early)] {
        assert_eq!(verdict(signed, checked), Err(Invalid::NotYetValid { role: Role::Signer, until: from }));
    }
    for (signed, checked) in [(late, to), (from, late)] {
        assert_eq!(verdict(signed, checked), Err(Invalid::Expired { role: Role::Signer, on: to }));
    }
}

#[test]
fn a_key_agreement_certificate_may_not_sign() {
    assert_eq!(verdict_with("keyUsage=critical,keyAgreement"), Err(Invalid::WrongUsage(Role::Signer)));
    assert_eq!(verdict_with("keyUsage=critical,nonRepudiation"), Ok(()));
}

#[test]
fn only_the_critical_extensions_that_providers_use_are_accepted() {
    let usual = "basicConstraints=critical,CA:FALSE\nextendedKeyUsage=critical,emailProtection\n\
                 2.5.29.32=critical,DER:3000\n1.3.6.1.5.5.7.1.3=critical,DER:3000\n1.2.3.4=DER:0500";
    assert_eq!(verdict_with(&format!("{SIGNING}\n{usual}")), Ok(()));
    assert_eq!(verdict_with("1.2.3.4=critical,DER:0500"), Err(Invalid::CriticalExtension(Role::Signer)));
}

#[test]
fn an_expired_authority_vouches_for_nobody_until_it_is_renewed() {
    let pki = OpenSsl::with_doctor(SIGNING);
    let cms = pki.sign("doctor", "");
    pki.write("renewed", pki.read("ca.pem"));
    pki.certify("ca", "ca", AUTHORITY, 1);
    pki.trust("ca");
    let later = now() + TimeDelta::days(2);
    assert!(matches!(pki.verifier().verify(&cms, later), Err(Invalid::Expired { role: Role::Issuer, .. })));

    pki.write("trust/renewed.pem", pki.read("renewed"));
    assert!(pki.verifier().verify(&cms, later).is_ok());
}

#[test]
fn a_trusted_holder_cannot_issue_certificates() {
    let pki = OpenSsl::with_doctor("basicConstraints=CA:FALSE");
    pki.trust("doctor");
    pki.issue("friend", P256, "doctor", SIGNING);
    assert_eq!(pki.verify(&pki.sign("friend", "")).unwrap_err(), Invalid::Untrusted(Role::Signer));
}

#[test]
fn an_intermediate_authority_counts_only_from_the_trust_directory() {
    let pki = OpenSsl::new(P256);
    pki.issue("branch", P256, "ca", AUTHORITY);
    pki.issue("doctor", P256, "branch", SIGNING);
    let cms = pki.sign("doctor", "-certfile branch.pem");
    assert_eq!(pki.verify(&cms).unwrap_err(), Invalid::Untrusted(Role::Signer));

    pki.trust("branch");
    std::fs::remove_file(pki.path("trust/ca.pem")).unwrap();
    assert_eq!(pki.verify(&cms).unwrap().signers[0].issuer, "branch");
}

#[test]
fn a_self_signed_certificate_counts_only_from_the_trust_directory() {
    let pki = OpenSsl::new(P256);
    pki.issue("loner", P256, "loner", SIGNING);
    let cms = pki.sign("loner", "");
    assert_eq!(pki.verify(&cms).unwrap_err(), Invalid::Untrusted(Role::Signer));
    pki.trust("loner");
    assert_eq!(pki.verify(&cms).unwrap().signers[0].name, "loner");
}

#[test]
fn a_signature_cannot_move_to_another_certificate_for_the_same_key() {
    let pki = OpenSsl::with_doctor(SIGNING);
    let cms = pki.sign("doctor", "-cades -keyid");
    pki.certify("doctor", "ca", SIGNING, 60);
    let moved = edited(&cms, |cms| cms.certificates()[0] = pki.certificate("doctor"));
    assert!(pki.verify(&cms).is_ok());
    assert_eq!(pki.verify(&moved).unwrap_err(), Invalid::OtherCertificate);
}

/// Why a fixture's CA certificate is unusable once its SubjectPublicKeyInfo is edited.
fn key_refusal_after(edit: impl FnOnce(&mut Tree)) -> Option<Invalid> {
    let trust = tempfile::tempdir().unwrap();
    let certificate = edited(&fixture("trust/ca.cer"), |certificate| edit(certificate.at(&[0, 6])));
    std::fs::write(trust.path().join("ca.cer"), certificate).unwrap();
    Verifier::open(trust.path(), STRICT).unwrap().anchors().remove(0).unusable
}

#[test]
fn a_spelled_out_curve_must_be_a_standard_one_in_every_part() {
    assert_eq!(key_refusal_after(|_| {}), None);
    for part in [&[0, 0][..], &[0, 1], &[1], &[2], &[3], &[4]] {
        let refusal = key_refusal_after(|key| key.at(&[0, 1, 0]).at(part).bytes[0] ^= 1);
        assert_eq!(refusal, Some(Invalid::Unsupported("elliptic curve")), "{part:?}");
    }
}

#[test]
fn a_key_of_small_order_is_refused() {
    // The compressed point follows three bytes of framing, and zero encodes the point of order two.
    assert_eq!(key_refusal_after(|key| key.at(&[1]).bytes[3..].fill(0)), Some(Invalid::BadKey));
}

#[test]
fn a_key_of_twice_the_groups_order_is_refused() {
    let parameters = ua_cryptography_dstu4145::get_polynomial_curve(257).unwrap();
    let (curve, base) = (parameters.curve(), parameters.base_point());
    let of_order_two = curve.decompress_from_bytes(&[0]).unwrap();
    for (point, refusal) in [(base.clone(), None), (base + &of_order_two, Some(Invalid::BadKey))] {
        let mut compressed = curve.compress(&point).unwrap().to_bytes_le();
        compressed.resize(33, 0);
        assert_eq!(key_refusal_after(|key| key.at(&[1]).bytes[3..].copy_from_slice(&compressed)), refusal);
    }
}
