//! The console in Chromium, by keyboard alone, and the API's viewer.

use super::{chromium::Chromium, *};
use crate::integration::sandbox::Sandbox;

const REASON: &str = "<i>imported</i> \"now\"";

pub fn signed_in(site: &Site) -> Chromium {
    let mut browser = Chromium::start();
    browser.open(&format!("{}/admin", site.app.url));
    assert_eq!(browser.text("h1"), "Sign in");
    browser.focus("#token");
    browser.submit(&site.token);
    assert_eq!(browser.text("h1"), "Overview");
    browser
}

#[track_caller]
fn assert_shown_as_text(browser: &mut Chromium, text: &str) {
    assert!(browser.text("main").contains(text), "{}", browser.text("main"));
    assert_eq!(browser.evaluate("document.querySelectorAll('main img, main b, main i').length"), 0);
}

#[test]
fn an_admin_finds_a_faulted_job_retries_it_and_sees_it_processed() {
    let site = Site::new();
    site.ended(&site.another_clinic(), json!({}), "processed");
    let job = site.faulted();
    let mut browser = signed_in(&site);
    assert_eq!(browser.text(".tile.alarming strong"), "1");
    assert_eq!(browser.evaluate("document.cookie"), "");

    browser.follow("nav a[href='/admin/failures']");
    assert_shown_as_text(&mut browser, &fault_message());
    browser.press("/");
    browser.submit(&site.world.id("patient").to_string());
    assert_eq!(browser.evaluate("document.querySelectorAll('tbody tr').length"), 1);
    assert_shown_as_text(&mut browser, &fault_message());
    browser.follow(&format!("a[href='/admin/jobs/{job}']"));
    assert_eq!(browser.text("#cause"), fault_message());

    site.mend();
    site.shell(&["queue", "pause", CREATE]);
    browser.focus("#outcome [name=reason]");
    browser.submit(REASON);
    assert_eq!([browser.text("[role=status]"), browser.text("h1 .badge")], ["Retried a faulted job.", "pending"]);
    browser.evaluate("window.isSamePage = true");
    site.shell(&["queue", "resume", CREATE]);
    browser.wait_for("h1 .badge", "processed");
    browser.wait_for("#deliveries", "delivered");
    assert_eq!(browser.evaluate("window.isSamePage"), true);
    assert_shown_as_text(&mut browser, &fault_message());

    browser.focus("form:has(#reveal) [name=reason]");
    browser.submit("the clinic asked");
    assert_shown_as_text(&mut browser, &site.world.id("patient").to_string());
    browser.follow("nav a[href='/admin/audit']");
    assert_shown_as_text(&mut browser, REASON);
    assert_eq!(browser.complaints, [Value::Null; 0]);
}

#[test]
fn an_operator_retries_a_selection_and_a_cause_and_steers_the_workers() {
    let site = Site::new();
    let jobs = [(); 3].map(|()| site.faulted_elsewhere());
    site.mend();
    let mut browser = signed_in(&site);
    browser.follow("nav a[href='/admin/jobs']");
    browser.follow("#retry-selected");
    assert_eq!(browser.text("#count"), "Nothing to retry");

    browser.follow("nav a[href='/admin/jobs']");
    browser.focus(&format!("[value='{}']", jobs[0]));
    browser.press(" ");
    // A live update must not take the tick away.
    browser.wait_for("#live", "Holding");
    browser.follow("#retry-selected");
    assert_eq!(browser.text("#count"), "This will retry 1 job");
    browser.focus("[name=reason]");
    browser.submit(WHY);
    site.wait_for(&jobs[0], "processed");

    browser.follow("nav a[href='/admin/failures']");
    browser.follow("td.controls a");
    assert_eq!(browser.text("#count"), "This will retry 2 jobs");
    browser.focus("[name=reason]");
    browser.submit(WHY);
    assert_eq!(browser.text("[role=status]"), "Retried 2 jobs.");

    browser.follow("nav a[href='/admin/workers']");
    browser.focus("[name=concurrency]");
    browser.submit("3");
    browser.wait_for("#fleet", " of 3");
    for (verb, is_paused) in [("Pause", true), ("Resume", false)] {
        browser.follow(&format!("[aria-label='{verb} {CREATE}']"));
        assert_eq!(site.get("backlog")["operations"][0]["paused"], is_paused);
    }
    browser.follow(".account button");
    assert_eq!(browser.text("h1"), "Sign in");
    assert_eq!(browser.complaints, [Value::Null; 0]);
}

#[test]
fn an_operator_discards_from_every_page_that_offers_it_and_the_banners_follow() {
    let site = Site::new();
    site.app.sms.respond_with(|_| Some(axum::response::IntoResponse::into_response(reqwest::StatusCode::BAD_REQUEST)));
    site.processed();
    site.processed();
    let jobs = [(); 4].map(|()| site.faulted());
    let mut browser = signed_in(&site);
    browser.wait_for("#obstacles", "4 jobs are out of attempts.");
    browser.wait_for("#obstacles", "2 SMS could not be delivered.");
    let confirm = |browser: &mut Chromium, things: &str| {
        assert_eq!(browser.text("#count"), format!("This will discard {things}"));
        browser.focus("[name=reason]");
        browser.submit(REASON);
        assert_eq!(browser.text("[role=status]"), format!("Discarded {things}."));
    };

    browser.press("/");
    browser.submit(&format!("…{}", &jobs[0][24..]));
    browser.follow("tbody a.mono");
    browser.focus("#giving-up [name=reason]");
    browser.submit(REASON);
    assert_eq!([browser.text("[role=status]"), browser.text("h1 .badge")], ["Discarded a faulted job.", "discarded"]);
    assert_shown_as_text(&mut browser, REASON);

    browser.follow("nav a[href='/admin/jobs']");
    browser.focus(&format!("[value='{}']", jobs[1]));
    browser.press(" ");
    browser.follow("#discard-selected");
    confirm(&mut browser, "1 job");
    browser.follow("nav a[href='/admin/failures']");
    browser.follow("td.controls a[href^='/admin/discard']");
    confirm(&mut browser, "2 jobs");

    browser.follow("nav a[href='/admin/deliveries']");
    for control in ["td.controls a[href*=discard]", "#discard-all"] {
        browser.follow(control);
        confirm(&mut browser, "1 delivery");
    }
    assert_eq!(browser.text("#obstacles"), "");
    site.shell(&["queue", "pause", CREATE]);
    browser.wait_for("#obstacles", "Paused: device_request.create.");
    assert_eq!(browser.complaints, [Value::Null; 0]);
}

#[test]
fn try_it_out_works_for_a_signed_route_of_the_sandbox() {
    let (sandbox, mut browser) = (Sandbox::start(&scratch("sandbox"), &[]), Chromium::start());
    browser.open(&format!("{}/docs", sandbox.url));
    let inside =
        [".opblock-summary-control", ".try-out__btn", ".execute"].map(|it| format!("[id$=device_request_create] {it}"));
    for control in [r#"[data-tag="Device requests"]"#].into_iter().chain(inside.iter().map(String::as_str)) {
        let click = format!("(it => (it?.click(), !!it))(document.querySelector('{control}'))");
        until(control, || browser.evaluate(&click) == true);
    }
    browser.wait_for(".live-responses-table tbody .response-col_status", "202");
    until("the job to be processed", || printed(sandbox.run(&["jobs", "list"])).contains("processed"));
    assert_eq!(browser.complaints, [Value::Null; 0]);
}
