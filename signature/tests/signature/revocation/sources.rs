//! Choosing between sources, and what happens when none answers.

use futures::future::join_all;

use super::*;

#[tokio::test]
async fn a_certificate_that_names_no_source_passes() {
    assert_eq!(Scene::naming(&[]).await.check().await, Ok(()));
}

#[tokio::test]
async fn an_outage_is_a_fault_until_the_source_is_back() {
    let scene = Scene::naming(&["/crl", "/ocsp"]).await;
    assert_fault(scene.check().await, "503");
    scene.respond(Status::Good, current());
    assert_eq!(scene.check().await, Ok(()));
    assert_eq!(scene.server.paths_asked(), ["/ocsp", "/crl", "/ocsp"]);
}

#[tokio::test]
async fn the_list_stands_in_for_the_responder_and_is_then_used_from_the_cache() {
    let (scene, since) = (Scene::naming(&["/crl", "/ocsp"]).await, hours_ago(1));
    scene.publish("/crl", RevocationList::full(current(), &[(&scene.key, Status::Revoked(since))]));
    assert_eq!(scene.check().await, revoked(since));
    assert_eq!(scene.check().await, revoked(since));
    assert_eq!(scene.server.paths_asked(), ["/ocsp", "/crl"]);
}

#[tokio::test]
async fn allowing_unreachable_sources_does_not_allow_revoked_certificates() {
    let scene = Scene { revocation: Revocation::new(true).unwrap(), ..Scene::naming(&["/ocsp"]).await };
    assert_eq!(scene.check().await, Ok(()));
    let since = hours_ago(1);
    scene.respond(Status::Revoked(since), current());
    assert_eq!(scene.check().await, revoked(since));
}

#[tokio::test]
async fn a_silent_source_is_a_fault() {
    let scene = Scene::naming(&["/crl", "/ocsp"]).await;
    scene.publish("/crl", RevocationList::full(current(), &[]));
    scene.server.stall(true);
    assert_fault(scene.check().await, "did not answer");
    scene.server.stall(false);
    assert_eq!(scene.check().await, Ok(()));
}

#[tokio::test]
async fn concurrent_checks_share_one_download() {
    let scene = Scene::naming(&["/crl"]).await;
    scene.publish("/crl", RevocationList::full(current(), &[]));
    assert_eq!(join_all((0..20).map(|_| scene.check())).await, vec![Ok(()); 20]);
    assert_eq!(scene.server.paths_asked(), ["/crl"]);
}

#[tokio::test]
async fn a_revoked_inner_layer_is_a_refusal_even_if_the_outer_source_is_down() {
    let (scene, since) = (Scene::naming(&["/ocsp"]).await, hours_ago(1));
    scene.respond(Status::Revoked(since), current());
    let stamp = Holder {
        crl_url: Some(scene.server.url("/down")), ..Holder::stamp("Тестова клініка", "00000001")
    };
    let cms = scene.provider.sign_as(&stamp, &scene.key.sign(CONTENT, now()).unwrap());
    assert_eq!(check_uncached(&scene.provider.verify(&cms).unwrap()).await, revoked(since));
}

#[tokio::test]
async fn nothing_is_fetched_for_an_anchor_whose_issuer_is_not_trusted() {
    let scene = Scene::naming(&["/crl", "/ocsp"]).await;
    std::fs::write(scene.provider.trust.path().join("test-ca.cer"), scene.key.certificate()).unwrap();
    assert!(scene.provider.verifier.reload_if_changed().unwrap());
    let verified = scene.provider.verify(&scene.key.sign(CONTENT, now()).unwrap()).unwrap();
    assert_eq!(check_uncached(&verified).await, Ok(()));
    assert!(scene.server.paths_asked().is_empty());
}

#[tokio::test]
async fn a_responder_that_is_down_is_asked_once_for_all_its_certificates_and_again_soon() {
    let scene = Scene::naming(&["/ocsp"]).await;
    let scene = Scene { revocation: Revocation::new(false).unwrap().sparing_failed_sources(), ..scene };
    let holder = Holder { ocsp_url: Some(scene.server.url("/ocsp")), ..doctor() };
    let others: Vec<_> =
        (0..10).map(|_| scene.provider.verify(&scene.provider.sign_as(&holder, CONTENT)).unwrap()).collect();
    assert_fault(scene.check().await, "503");
    for verdict in join_all(others.iter().map(|verified| scene.revocation.check(verified, now()))).await {
        assert_fault(verdict, "503");
    }
    assert_eq!(scene.server.paths_asked(), ["/ocsp"]);

    scene.respond(Status::Good, current());
    tokio::time::sleep(std::time::Duration::from_millis(1100)).await;
    assert_eq!(scene.check().await, Ok(()));
}
