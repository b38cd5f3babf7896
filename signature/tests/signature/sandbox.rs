//! The make-believe provider.

use std::os::unix::fs::PermissionsExt;

use medevents_signature::sandbox::{Authority, Curve, Key, SandboxError, Suite};

use crate::support::*;

#[test]
fn both_curves_sign_with_both_hashes() {
    for (curve, kupyna) in [(Curve::M257, false), (Curve::M257, true), (Curve::M431, false), (Curve::M431, true)] {
        let provider = Provider::of(Authority::create_with("Test", Suite { curve, kupyna }).unwrap());
        for content in [Vec::new(), vec![b'x'; 300_000]] {
            assert_eq!(provider.verify(&provider.sign_as(&doctor(), &content)).unwrap().content, content);
        }
    }
}

#[test]
fn a_saved_key_is_private_and_signs_again() {
    let (provider, dir) = (Provider::new(), tempfile::tempdir().unwrap());
    let path = dir.path().join("doctor.key");
    provider.issue(&doctor()).save(&path).unwrap();
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);

    let cms = Key::load(&path).unwrap().sign(CONTENT, now()).unwrap();
    assert_eq!(provider.verify(&cms).unwrap().signers[0].name, "Тестенко Тест");
}

#[test]
fn another_file_is_not_a_key() {
    assert!(matches!(Key::load(&fixture_path("content.json")), Err(SandboxError::NotAKey(_))));
}
