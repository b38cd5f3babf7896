//! Past a limit the refusal is quick, names the limit, and costs no memory.

use std::{
    collections::HashMap,
    io::{Read, Write},
    net::TcpStream,
    thread::sleep,
    time::Duration,
};

use medevents_shared::settings::Settings;
use reqwest::{Method, blocking::Body};

use crate::support::*;

const MEGABYTE: usize = 1 << 20;
const TOO_LARGE: &str = "The request body is larger than 10485760 bytes";

fn connect(app: &App) -> TcpStream {
    let stream = TcpStream::connect(app.url.trim_start_matches("http://")).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream
}

/// Sends the head of a request whose body would be `length` bytes long.
fn begin_upload(world: &World, length: usize) -> TcpStream {
    let (mut stream, token, patient) = (connect(&world.app), world.doctor().token(), world.id("patient"));
    let head = format!("authorization: Bearer {token}\r\ncontent-length: {length}\r\nconnection: close\r\n");
    write!(stream, "POST /api/patients/{patient}/device_requests HTTP/1.1\r\nhost: localhost\r\n{head}\r\n").unwrap();
    stream
}

fn rest_of(mut stream: TcpStream) -> String {
    let mut answer = Vec::new();
    // A reset after the answer is as good as a close.
    let ended = stream.read_to_end(&mut answer);
    assert!(!ended.is_err_and(|error| error.kind() == std::io::ErrorKind::WouldBlock), "the connection stays open");
    String::from_utf8(answer).unwrap()
}

fn signed_body(bytes: usize) -> String {
    format!(r#"{{"signed_data":"{}"}}"#, "A".repeat(bytes - r#"{"signed_data":""}"#.len()))
}

#[test]
fn the_defaults_are_as_documented() {
    let api = Settings::from_map(&HashMap::new()).unwrap().api;
    assert_eq!((api.max_body_bytes, api.max_pending_jobs, api.read_timeout.as_secs()), (10 * MEGABYTE, 100_000, 30));
}

#[test]
fn a_body_may_be_as_large_as_the_limit_and_no_larger() {
    let world = World::new();
    let doctor = world.doctor();
    let post = |bytes| Answer::to(doctor.request(Method::POST, "device_requests").body(signed_body(bytes)));
    doctor.finish(post(10 * MEGABYTE)).assert_refused(400, "Invalid signed content");
    post(10 * MEGABYTE + 1).assert_refused(413, TOO_LARGE);

    let answer = rest_of(begin_upload(&world, 1 << 40));
    assert!(answer.starts_with("HTTP/1.1 413") && answer.contains(TOO_LARGE), "{answer}");
}

#[cfg(target_os = "linux")]
#[test]
fn many_oversized_bodies_at_once_leave_memory_flat() {
    let world = World::on(App::without_worker(&[("MAX_BODY_BYTES", &MEGABYTE.to_string())]));
    let peak = || world.app.api.peak_memory();
    let doctor = world.doctor();
    doctor.read("episodes", "episode");
    let before = peak();
    // With no declared length, they are found too large only while they are read.
    let answers = at_once(32, |_| {
        let endless = Body::new(std::io::repeat(b' ').take(4 * MEGABYTE as u64));
        Answer::to(doctor.request(Method::POST, "device_requests").body(endless))
    });
    for answer in answers {
        answer.assert_refused(413, "The request body is larger than 1048576 bytes");
    }
    assert!(peak() - before < 64 * MEGABYTE, "128 MB of bodies took {} MB", (peak() - before) / MEGABYTE);
}

#[test]
fn json_may_be_64_levels_deep_and_no_deeper() {
    let world = World::new();
    let post = |depth| {
        let body = format!(r#"{{"signed_data":"","extra":{}{}}}"#, "[".repeat(depth), "]".repeat(depth));
        Answer::to(world.doctor().request(Method::POST, "device_requests").body(body))
    };
    post(64).data(202);
    for depth in [65, 1_000_000] {
        let answer = post(depth);
        answer.assert_refused(400, "Malformed request. Probably, you have sent corrupted JSON.");
        assert!(answer.error()["reason"].as_str().unwrap().starts_with("nested deeper than 64 levels"));
    }
}

#[test]
fn slow_clients_are_cut_off() {
    let world = World::on(App::without_worker(&[("READ_TIMEOUT_SECONDS", "2")]));
    let (silent, mut half_a_head) = (connect(&world.app), connect(&world.app));
    half_a_head.write_all(b"GET /health/live HTTP/1.1\r\nhost: loc").unwrap();
    let mut half_a_body = begin_upload(&world, 100);
    half_a_body.write_all(b"{").unwrap();

    assert!(!rest_of(silent).contains("200 OK") && !rest_of(half_a_head).contains("200 OK"));
    let answer = rest_of(half_a_body);
    assert!(answer.starts_with("HTTP/1.1 408") && answer.contains("did not arrive within 2 seconds"), "{answer}");
    assert_eq!(world.app.count("jobs"), 0);
}

#[test]
fn an_idle_connection_outlasts_the_time_for_headers_and_a_slow_second_request_does_not() {
    let ask = |stream: &mut TcpStream| {
        stream.write_all(b"HEAD /health/live HTTP/1.1\r\nhost: localhost\r\n\r\n").unwrap();
        let mut answer = [0; 4096];
        let length = stream.read(&mut answer).unwrap();
        assert!(answer[..length].starts_with(b"HTTP/1.1 200"));
    };
    let patient = App::without_worker(&[("READ_TIMEOUT_SECONDS", "2"), ("KEEP_ALIVE_SECONDS", "3600")]);
    let brisk = App::without_worker(&[("READ_TIMEOUT_SECONDS", "2"), ("KEEP_ALIVE_SECONDS", "3")]);
    let [mut kept, mut dropped] = [&patient, &brisk].map(|app| connect(app));
    ask(&mut kept);
    ask(&mut dropped);
    assert_eq!(rest_of(dropped), "");
    ask(&mut kept);
    kept.write_all(b"GET /health/live HTTP/1.1\r\nhost: loc").unwrap();
    assert_eq!(rest_of(kept), "");
}

#[test]
fn a_body_that_comes_after_an_early_refusal_is_not_timed_as_the_next_head() {
    let app = App::without_worker(&[("READ_TIMEOUT_SECONDS", "1")]);
    let (mut stream, pause) = (connect(&app), |milliseconds| sleep(Duration::from_millis(milliseconds)));
    let path = format!("/api/patients/{}/approvals", uuid::Uuid::nil());
    write!(stream, "POST {path} HTTP/1.1\r\nhost: localhost\r\ncontent-length: 2\r\n\r\n").unwrap();
    pause(100);
    stream.write_all(b"{}").unwrap();
    pause(2500);
    stream.write_all(b"GET /health/live HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n").unwrap();
    let answers = rest_of(stream);
    assert!(answers.starts_with("HTTP/1.1 401") && answers.contains("HTTP/1.1 200"), "{answers}");
}

#[test]
fn an_oversized_head_is_refused() {
    let app = App::shared();
    let mut stream = connect(&app);
    // It may be closed on before the end.
    let _ = write!(stream, "GET /health/live HTTP/1.1\r\nhost: localhost\r\nx-padding: {}", "a".repeat(64 << 10));
    assert!(rest_of(stream).starts_with("HTTP/1.1 431"));
}

#[test]
fn stalled_large_uploads_hold_up_no_ordinary_request() {
    let world = World::on(App::without_worker(&[("READ_TIMEOUT_SECONDS", "600")]));
    let stall = |_| {
        let mut stream = begin_upload(&world, MEGABYTE);
        stream.write_all(&[b' '; MEGABYTE / 2]).unwrap();
        stream
    };
    let post = |bytes| Answer::to(world.doctor().request(Method::POST, "device_requests").body(signed_body(bytes)));
    let stalled: Vec<_> = (0..8).map(stall).collect();
    let turned_away = eventually("every place to be taken", || Some(post(MEGABYTE)).filter(|post| post.status >= 400));
    turned_away.assert_refused(503, "Too many large requests are being received. Try again later.");
    assert_eq!(turned_away.headers["retry-after"], "2");
    post(10_000).data(202);
    drop(stalled);
    post(MEGABYTE + 1).data(202);
}

#[test]
fn a_legal_entity_with_too_many_pending_jobs_is_told_to_wait() {
    let world = World::on(App::without_worker(&[("MAX_PENDING_JOBS", "5")]));
    let post = |user, number: usize| {
        world.user(user).send(Method::POST, "device_requests", &json!({"signed_data": number.to_string()}))
    };
    (0..5).for_each(|number| drop(post("doctor", number).data(202)));
    let refused = post("doctor", 5);
    refused.assert_refused(429, "Your legal entity has too many pending jobs. Try again later.");
    assert_eq!(refused.headers["retry-after"], "10");
    // A repeat adds nothing, and another legal entity has a limit of its own.
    post("doctor", 0).data(200);
    post("stranger", 5).data(202);
    assert_eq!(world.app.count("jobs"), 6);

    let _worker = world.app.start_worker();
    until("room for the request", || post("doctor", 5).status == 202);
}
