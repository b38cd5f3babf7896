//! Every page of the console, with something on it, on a desk and on a phone.

use axum::{http::StatusCode, response::IntoResponse};

use super::{browser::signed_in, chromium::Chromium, *};

const WIDTHS: [u32; 3] = [1400, 1280, 360];

/// Whatever lies beyond the window, would need its box to be scrolled sideways, or is squeezed.
const OUT_OF_SIGHT: &str = "[document.documentElement, ...document.querySelectorAll('.scroll, td.grow:not(:empty)')]
    .filter(box => box.scrollWidth > box.clientWidth + 1 || box.clientWidth < 200).map(box => box.innerText.slice(0, 80))";

/// Calls `look` with each page's name, at each width and in both colour schemes.
fn visit_all(mut look: impl FnMut(&mut Chromium, &str)) {
    let site = Site::on(App::with(&[("JOB_MAX_ATTEMPTS", "1"), ("SMS_GATEWAY", "inbox")]));
    site.app.events.respond_with(|_| Some((StatusCode::TOO_MANY_REQUESTS, [("retry-after", "3600")]).into_response()));
    let (processed, refused, faulted, discarded) = (site.processed(), site.refused(), site.faulted(), site.faulted());
    site.shell(&["jobs", "discard", &discarded, "--reason", "the clinic has sent it again"]);
    site.shell(&["queue", "pause", CREATE, "--reason", "until the dictionary is imported"]);
    let held = order(&site.world, json!({}));
    site.app.sql("update pending_jobs set attempts = 1 returning kind");
    site.app.sql("insert into job_attempts select job_id, now(), now(), job_id, 'fault', 'a source is down' from pending_jobs returning job_id");
    until("the event to be postponed", || site.app.count("outbox where error is not null") == 1);

    for user in ["doctor", "stranger"] {
        site.world.user(user).get(&format!("episodes/{}", site.world.id("episode")));
    }

    let lists = [
        "",
        "/jobs",
        "/jobs?q=dictionary",
        "/jobs?from=never",
        "/failures",
        "/deliveries",
        "/workers",
        "/audit",
        "/access",
        "/inbox",
    ];
    let others = ["/retry", "/discard", "/deliveries/retry", "/deliveries/discard", "/nothing", "/sign-in"];
    let jobs = [
        ("processed", processed),
        ("refused", refused),
        ("faulted", faulted),
        ("discarded", discarded),
        ("held", held),
    ];
    let pages = lists.into_iter().chain(others).map(|path| (path.to_owned(), path.to_owned()));
    let pages =
        Vec::from_iter(pages.chain(jobs.iter().map(|(state, id)| (format!("/job-{state}"), format!("/jobs/{id}")))));
    let mut browser = signed_in(&site);
    for (width, scheme) in WIDTHS.into_iter().map(|width| (width, "light")).chain([(WIDTHS[0], "dark")]) {
        browser.emulate(width, scheme);
        for (name, path) in &pages {
            browser.open(&format!("{}/admin{path}", site.app.url));
            look(&mut browser, &format!("{width}-{scheme}{}", name.replace(['/', '?', '='], "-")));
        }
        browser.open(&format!("{}/admin/jobs/{}", site.app.url, jobs[0].1));
        browser.focus("form:has(#reveal) [name=reason]");
        browser.submit("to see the page");
        look(&mut browser, &format!("{width}-{scheme}-payload"));
        browser.open(&format!("{}/admin/access", site.app.url));
        browser.evaluate(&format!("document.getElementById('patient').value = '{}'", site.world.id("patient")));
        browser.focus("form:has(#look) [name=reason]");
        browser.submit("to see the page");
        look(&mut browser, &format!("{width}-{scheme}-trail"));
    }
}

#[test]
fn no_page_needs_a_sideways_scroll() {
    let (screenshots, mut faults) = (std::env::var_os("SCREENSHOTS").map(std::path::PathBuf::from), Vec::new());
    visit_all(|browser, page| {
        let found = browser.evaluate(OUT_OF_SIGHT);
        faults.extend((found != json!([])).then(|| format!("{page}: {found}")));
        if let Some(folder) = &screenshots {
            std::fs::write(folder.join(format!("{page}.png")), browser.screenshot()).unwrap();
        }
    });
    assert_eq!(faults, [""; 0]);
}

#[test]
#[ignore = "needs `npm ci` in tests/accessibility; .ci/run runs it"]
fn with_tools_axe_finds_no_fault_on_any_page() {
    let axe = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/accessibility/node_modules/axe-core/axe.min.js");
    let (axe, mut faults) = (std::fs::read_to_string(axe).unwrap(), Vec::new());
    visit_all(|browser, page| {
        // A live update in the middle of the check would pull the elements away.
        browser.evaluate(&format!("document.getElementById('live')?.click(); {axe}"));
        let found = browser.evaluate(
            "axe.run().then(it => it.violations.map(({id, nodes}) => [id, nodes[0].html, nodes[0].failureSummary]))",
        );
        faults.extend((found != json!([])).then(|| format!("{page}: {found}")));
    });
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
