//! A composition's title, its SMS and its print form.

use super::*;
use crate::admin::chromium::Chromium;

const TITLE: &str = "composition_title?composition_type=ADOPTION";
const MARKUP: &str = "<img src=x onerror=alert(1)><b>\"Ганна\" & Ко</b>";

fn print_form(world: &World) -> String {
    format!("compositions/{}/print_form?form_type=INFO_CERTIFICATE", world.id("composition"))
}

#[test]
fn an_issued_title_makes_one_composition() {
    let mut world = beginning();
    let [title, other] = [Method::POST, Method::GET]
        .map(|method| Answer::to(world.doctor().request(method, TITLE)).data(202)["title"].take());
    assert_ne!(title, other);
    world.doctor().get("composition_title").assert_refused(422, "required property composition_type was not present");
    world.doctor().get("composition_title?composition_type=PILOTS").assert_refused(422, ENUM);
    world.take(RESEND_COMPOSITION, "doctor", json!({})).assert_refused(404, "not found");
    world.take(SUBMIT_COMPOSITION, "doctor", json!({"title": title})).assert_processed();
    beginning()
        .take(SUBMIT_COMPOSITION, "doctor", json!({"title": title}))
        .assert_refused(422, "Composition with such title already exists");

    // A client's names for the two scopes.
    world.edit("doctor token", json!({"scope": "composition:create composition:resend_sms"}));
    world.doctor().get(TITLE).data(202);
    world.take(RESEND_COMPOSITION, "doctor", json!({})).assert_processed();
    assert_eq!(
        world.texts(),
        vec![
            (world.phone("method"), format!("Створено медичний висновок {}", title.as_str().unwrap()));
            2
        ]
    );
    assert!(world.signed_content("compositions", "composition", "create").starts_with("MI"));
}

#[test]
fn a_title_may_be_the_number_of_a_request() {
    let world = Case::<ORDER>::new().world;
    world.take(ORDER, "doctor", json!({})).assert_processed();
    let title = world.doctor().read("device_requests", "request")["requisition"].take();
    world.take(SUBMIT_COMPOSITION, "doctor", json!({"title": title})).assert_processed();
}

#[test]
fn the_print_form_shows_text_as_text_and_no_findings() {
    let mut world = beginning();
    world.edit("patient", json!({"last_name": MARKUP, "first_name": "Марко"}));
    world.edit("clinic", json!({"name": "</td><script>alert(2)</script>"}));
    world.take(SUBMIT_COMPOSITION, "doctor", json!({"extension": [admission("35.04", "a")]})).assert_processed();
    world.user("stranger").get(&print_form(&world)).assert_refused(403, DENIED);
    world.doctor().get(&print_form(&world).replace("INFO_", "")).assert_refused(422, ENUM);

    let mut browser = Chromium::start();
    let mut shown = || {
        let page = world.doctor().request(Method::GET, &print_form(&world)).send().unwrap();
        assert_eq!(page.headers()["content-security-policy"], "default-src 'none'; style-src 'unsafe-inline'");
        let file = scratch("print form").join("page.html");
        std::fs::write(&file, page.text().unwrap()).unwrap();
        browser.open(&format!("file://{}", file.display()));
        assert_eq!(browser.evaluate("document.querySelectorAll('img, b, script, [src], [href]').length"), 0);
        browser.text("main")
    };
    let (text, first_day) = (shown(), format!("з {}", day(2).format("%d.%m.%Y")));
    let patient = format!("{MARKUP} Марко");
    for part in [
        &world.requisition(),
        "Для усиновлення",
        "Остаточний",
        &patient,
        "<script>alert(2)",
        "Тест Тестенко",
        &first_day,
        "300, Ліворуч",
    ] {
        assert!(text.contains(part), "{part} is not in {text}");
    }
    assert!(!text.contains("Анамнез") && !text.contains("НЕДІЙСНИЙ"), "{text}");

    let marks = json!({"status": "ENTERED_IN_ERROR", "status_reason": concept("COMPOSITION_MARK_IN_ERROR_REASONS", "default"), "explanatory_letter": "Описка"});
    let body = world.doctor().sign(&patched(world.doctor().read("compositions", "composition"), marks));
    world
        .doctor()
        .submit(Method::PATCH, &format!("compositions/{}/actions/mark_in_error", world.id("composition")), &body)
        .assert_processed();
    assert!(shown().contains("НЕДІЙСНИЙ"));
}
