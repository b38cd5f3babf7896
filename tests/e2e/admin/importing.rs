//! Imports by an admin.

use std::io::{Read, Write};

use super::*;

#[test]
fn an_import_with_a_bad_line_or_as_a_dry_run_stores_nothing() {
    let site = Site::without_worker();
    let (stored, good) = (site.app.count("registry"), missing_dictionary().to_string());
    let import = |query: &str, body: String| {
        Answer::to(
            site.app.request(Method::POST, &format!("/admin/api/import{query}")).bearer_auth(&site.token).body(body),
        )
    };
    import("", format!("{good}\n{{\"kind\": \"party\"}}\n"))
        .assert_refused(422, "nothing was imported:\n  line 2: data: an object is required");
    assert_eq!(succeeded(import("?dry_run=true", good))["total"], 1);
    assert_eq!((site.app.count("registry"), site.app.count("audit_log where action = 'import'")), (stored, 0));
}

#[test]
fn the_answer_holds_the_warnings() {
    let site = Site::without_worker();
    let answer = Answer::to(site.app.request(Method::POST, "/admin/api/import").bearer_auth(&site.token));
    assert_eq!(succeeded(answer), json!({"total": 0, "by_kind": {}, "warnings": ["the file has no entries"]}));
}

/// Many clients read nothing until they have sent everything.
#[test]
fn a_refused_import_lets_its_sender_finish_and_read_why() {
    let site = Site::without_worker();
    let body = "nonsense\n".repeat(1 << 20);
    for (token, status) in [("unknown", "401"), (site.token.as_str(), "422")] {
        let mut socket = std::net::TcpStream::connect(site.app.url.trim_start_matches("http://")).unwrap();
        let head = format!(
            "POST /admin/api/import HTTP/1.1\r\nauthorization: Bearer {token}\r\ncontent-length: {}",
            body.len()
        );
        socket.write_all(format!("{head}\r\n\r\n{body}").as_bytes()).unwrap();
        let mut answer = [0; 12];
        socket.read_exact(&mut answer).unwrap();
        assert_eq!(answer, format!("HTTP/1.1 {status}").as_bytes());
    }
}

#[test]
fn an_import_from_a_shell_is_audited() {
    let site = Site::without_worker();
    assert!(site.app.run(&["import", "-"], missing_dictionary().to_string().as_bytes()).status.success());
    assert_eq!(site.last_audited()["details"], json!({"dictionary": 1}));
}
