//! Loading and reloading the trust directory.

use std::fs;

use medevents_signature::sandbox::Authority;
use medevents_signature::{Invalid, Role, TrustError, Verifier};

use crate::support::openssl::{OpenSsl, SIGNING};
use crate::support::*;

fn open(files: &[(&str, &[u8])]) -> Result<Verifier, TrustError> {
    let dir = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        fs::write(dir.path().join(name), bytes).unwrap();
    }
    Verifier::open(dir.path(), LENIENT)
}

#[test]
fn der_pem_and_bundles_load() {
    let pki = OpenSsl::with_doctor(SIGNING);
    let bundle = |form| pki.run(&format!("crl2pkcs7 -nocrl -certfile doctor.pem -certfile ca.pem -outform {form}"));
    let cms = pki.sign("doctor", "");
    for (name, bytes, count) in [
        ("ca.cer", pki.certificate("ca").der(), 1),
        ("all.pem", [pki.read("doctor.pem"), b"a comment\n".to_vec(), pki.read("ca.pem")].concat(), 2),
        ("binary.p7b", bundle("DER"), 2),
        ("text.p7b", bundle("PEM"), 2),
    ] {
        let verifier = open(&[(name, &bytes), ("README", b"notes"), (".draft.cer", b"half")]).expect(name);
        assert_eq!(verifier.anchors().len(), count, "{name}");
        assert!(verifier.verify(&cms, now()).is_ok(), "{name}");
    }
}

#[test]
fn a_missing_empty_or_damaged_directory_is_an_error() {
    assert!(matches!(Verifier::open(&fixture_path("missing"), STRICT), Err(TrustError::Unreadable { .. })));
    assert!(matches!(open(&[]), Err(TrustError::Empty(_))));
    let good = fixture("trust/ca.cer");
    let damaged = open(&[("good.cer", &good), ("cut.cer", &good[..100])]);
    assert!(matches!(damaged, Err(TrustError::NotCertificates(path)) if path.ends_with("cut.cer")));
}

#[test]
fn a_signed_file_left_in_the_directory_adds_no_trust() {
    let stranger = fixture("wrong-ca.p7s");
    let verifier = open(&[("ca.cer", &fixture("trust/ca.cer")), ("left.p7s", &stranger)]).unwrap();
    assert_eq!(verifier.verify(&stranger, fixture_day()).unwrap_err(), Invalid::Untrusted(Role::Signer));
}

#[test]
fn reloading_adds_and_withdraws_trust_even_for_a_cached_signer() {
    let (provider, newcomer) = (Provider::new(), Authority::create("New").unwrap());
    let cms = newcomer.issue(&doctor()).unwrap().sign(CONTENT, now()).unwrap();
    assert!(!provider.verifier.reload_if_changed().unwrap());
    assert_eq!(provider.verify(&cms).unwrap_err(), Invalid::Untrusted(Role::Signer));

    newcomer.write_trust(provider.trust.path()).unwrap();
    assert!(provider.verifier.reload_if_changed().unwrap());
    assert!(provider.verify(&cms).is_ok());

    fs::remove_file(provider.trust.path().join("new-ca.cer")).unwrap();
    assert!(provider.verifier.reload_if_changed().unwrap());
    assert_eq!(provider.verify(&cms).unwrap_err(), Invalid::Untrusted(Role::Signer));
}

#[test]
fn a_failed_reload_keeps_the_old_store() {
    let provider = Provider::new();
    fs::write(provider.trust.path().join("test-ca.cer"), "damaged").unwrap();
    assert!(provider.verifier.reload_if_changed().is_err());
    assert!(provider.verify(&provider.sign_as(&doctor(), CONTENT)).is_ok());
}

#[test]
fn anchors_are_described_for_an_operator() {
    let anchors = fixture_verifier().anchors();
    let mut authorities: Vec<_> = anchors.iter().filter(|anchor| anchor.is_authority).map(|ca| &ca.name).collect();
    authorities.sort();
    assert_eq!(authorities, ["TEST CA ca", "TEST CA ca-kupyna"]);
    assert!(anchors.iter().all(|anchor| anchor.issuer_confirmed && anchor.unusable.is_none()));
    assert!(!open(&[("tsa.cer", &fixture("trust/ca-tsa.cer"))]).unwrap().anchors()[0].issuer_confirmed);
}
