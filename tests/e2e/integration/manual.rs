//! The manual's commands do what it says, and its links lead somewhere.

use std::{fs, path::Path, process::Command};

use medevents::sandbox::{Chart, world::STAFF};
use medevents_medical::{encounter_package::DICTIONARIES, registry::catalog_of};

use super::{code_blocks, page, path_with_the_binary, sandbox::Sandbox};
use crate::support::*;

/// The guide leaves out fields, and ends a text that varies with `…`.
pub fn is_shortened(shown: &Value, whole: &Value) -> bool {
    match (shown, whole) {
        (Value::Object(fields), _) => fields.iter().all(|(name, field)| is_shortened(field, &whole[name])),
        (Value::Array(items), Value::Array(all)) => {
            items.len() == all.len() && items.iter().zip(all).all(|(item, whole)| is_shortened(item, whole))
        }
        (Value::String(text), Value::String(all)) if text.ends_with('…') => {
            all.starts_with(text.trim_end_matches('…'))
        }
        _ => shown == whole,
    }
}

#[test]
fn the_guides_commands_give_the_answers_it_shows() {
    let (sandbox, guide) = (Sandbox::shared(), page("mis-guide"));
    let script = code_blocks(&guide, "sh").join("echo\n").replace("http://127.0.0.1:4000", &sandbox.url);
    let mut bash = Command::new("bash");
    // This `sleep` ends the guide's polling loop, should its SMS never come.
    bash.args([
        "-euo",
        "pipefail",
        "-c",
        &format!("sleep() {{ [ $SECONDS -lt 120 ] || exit 1; command sleep \"$1\"; }}\n{script}"),
    ]);
    let output =
        printed(bash.current_dir(&sandbox.home).env_clear().env("PATH", path_with_the_binary()).output().unwrap());

    let (shown, answers) = (code_blocks(&guide, "json"), output.lines().collect::<Vec<_>>());
    assert_eq!((shown.len(), answers.len()), (9, 9), "{output}");
    for (shown, answer) in shown.iter().zip(answers) {
        assert!(
            is_shortened(&serde_json::from_str(shown).unwrap(), &serde_json::from_str(answer).unwrap()),
            "{shown}{answer}"
        );
    }
}

#[test]
fn the_sandbox_pages_commands_give_the_answers_it_shows() {
    let (sandbox, page) = (Sandbox::shared(), page("sandbox"));
    let part = page.split_once("## Driving it from tests").unwrap().1.split("\n## ").next().unwrap();
    let script = code_blocks(part, "sh").join("echo\n").replace("http://127.0.0.1:4000", &sandbox.url);
    let mut bash = Command::new("bash");
    bash.args(["-euo", "pipefail", "-c", &script]).current_dir(scratch("commands"));
    let output = printed(bash.env_clear().env("PATH", path_with_the_binary()).output().unwrap());
    let (shown, answers) = (code_blocks(part, "json"), Vec::from_iter(output.lines()));
    assert_eq!((shown.len(), answers.len()), (3, 3), "{output}");
    for (shown, answer) in shown.iter().zip(answers) {
        assert!(
            is_shortened(&serde_json::from_str(shown).unwrap(), &serde_json::from_str(answer).unwrap()),
            "{shown}{answer}"
        );
    }
}

#[test]
fn the_example_of_a_search_gives_the_answer_shown() {
    let (sandbox, reads) = (Sandbox::shared(), page("reads"));
    let script = code_blocks(&reads, "sh")[0].replace("http://127.0.0.1:4000", &sandbox.url);
    let answer = Command::new("bash").args(["-c", &script]).env_clear().output().unwrap().stdout;
    let shown = serde_json::from_str(&code_blocks(&reads, "json")[0]).unwrap();
    assert!(is_shortened(&shown, &serde_json::from_slice(&answer).unwrap()), "{}", String::from_utf8_lossy(&answer));
}

#[test]
fn the_coverage_table_counts_the_routes_that_are_served() {
    let document = Sandbox::shared().get("doctor", "/openapi.json").body;
    let roots = [
        "jobs/",
        "device_requests",
        "device_dispenses",
        "rule_engine_rules",
        "service_requests",
        "specimens",
        "care_plans",
    ]
    .map(|it| format!("/api/{it}"));
    let is_official = |path: &str| path.contains("/patients/") || roots.iter().any(|root| path.starts_with(root));
    let is_a_second_method = |id: &str| id.ends_with("_by_post") || id.ends_with("_by_get");
    let paths = document["paths"].as_object().unwrap().iter().filter(|(path, _)| is_official(path));
    let operations = paths.flat_map(|(_, operations)| operations.as_object().unwrap().values());
    let served = operations.filter(|operation| !is_a_second_method(operation["operationId"].as_str().unwrap())).count();
    let listed: usize = table_of("reads", "## Coverage").iter().map(|row| row[1].parse::<usize>().unwrap()).sum();
    assert_eq!([listed, served], [181; 2]);
}

fn table(heading: &str) -> Vec<Vec<String>> {
    table_of("sandbox", heading)
}

/// The cells of the first table under a heading.
fn table_of(name: &str, heading: &str) -> Vec<Vec<String>> {
    let page = page(name);
    let rows = page.split_once(heading).unwrap().1.lines().skip_while(|line| !line.starts_with('|'));
    let cells = |row: &str| row.split('|').skip(1).map(|cell| cell.trim().replace('`', "")).collect();
    rows.take_while(|line| line.starts_with('|')).skip(2).map(cells).collect()
}

#[test]
fn each_listed_refusal_happens() {
    let rows = table("## Refusals to try");
    assert!(rows.len() > 10);
    for row in rows {
        let [example, patient, sender, signer, status, message, _] = &row[..] else { panic!("{row:?}") };
        let signer = Some(signer.as_str()).filter(|name| !name.is_empty());
        let answer = Sandbox::shared().send_example(example, Chart(patient.parse().unwrap()), sender, signer);
        answer.assert_refused(status.parse().unwrap(), message);
    }
}

#[test]
fn the_page_lists_all_staff_and_patients() {
    let listed: Vec<_> = table("## Staff").into_iter().map(|row| (row[0].clone(), row[1].clone())).collect();
    let staff: Vec<_> =
        STAFF.iter().map(|member| (member.name.to_owned(), member.employee().to_string()[34..].to_owned())).collect();
    assert_eq!(listed, staff);
    assert_eq!(table("### Who they are").len() as u32, medevents_demo::PATIENTS);
}

#[test]
fn the_page_of_packages_names_every_dictionary_that_must_be_imported() {
    let (page, built_in) = (page("rules/submit-encounter-package"), catalog_of([]).unwrap());
    let is_unnamed = |name: &&&str| built_in.dictionary(name).is_err() && !page.contains(&format!("`{name}`"));
    assert_eq!(Vec::from_iter(DICTIONARIES.iter().filter(is_unnamed)), [&""; 0]);
}

#[test]
fn the_special_patients_confirm_as_the_page_says() {
    let sandbox = Sandbox::shared();
    let approve = |number| sandbox.send_example("create-approval", Chart(number), "specialist", None).processed();
    assert_eq!(approve(2).data(200)["response_data"]["authentication_method_current"], json!({"type": "OFFLINE"}));
    assert_eq!(approve(4).data(200)["response_data"]["is_verified"], true);

    let inbox = format!("/api/sandbox/inbox?job_id={}", approve(8).job_id());
    let sms = eventually("the SMS", || sandbox.get("specialist", &inbox).data(200).get(0).cloned());
    assert!(sms["body"]["text"].as_str().unwrap().contains("ВІЛ"), "{sms}");

    let chart = Chart(3);
    let body = patched(chart.new_approval(&STAFF[1]), json!({"authorize_with": chart.id(0x2)}));
    let job = sandbox.submit(
        "specialist",
        reqwest::Method::POST,
        &format!("/api/patients/{}/approvals", chart.patient()),
        &body,
    );
    assert_eq!(job.assert_processed()["response_data"]["authentication_method_current"]["type"], "THIRD_PERSON");
}

#[test]
fn every_link_leads_to_a_file_and_to_a_heading_in_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let files = ["docs", "docs/rules"].iter().flat_map(|folder| fs::read_dir(root.join(folder)).unwrap());
    let pages = files.map(|file| file.unwrap().path()).filter(|path| path.extension().is_some_and(|end| end == "md"));
    let (mut count, mut broken) = (0, Vec::new());
    for page in pages.chain([root.join("README.md")]) {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            if !target.exists() || !anchor.is_empty() && !anchors(&target).iter().any(|known| known == anchor) {
                broken.push(format!("{}: {link}", page.display()));
            }
            count += 1;
        }
    }
    assert!(count > 100 && broken.is_empty(), "of {count} links, these are broken: {broken:#?}");
}

/// Those of a page's headings, spelt as GitHub spells them.
fn anchors(page: &Path) -> Vec<String> {
    let text = fs::read_to_string(page).unwrap().to_lowercase();
    let headings = text.lines().filter_map(|line| line.strip_prefix('#')?.trim_start_matches('#').strip_prefix(' '));
    let is_dropped = |sign: char| !sign.is_alphanumeric() && !" -_".contains(sign);
    headings.map(|heading| heading.replace(is_dropped, "").replace(' ', "-")).collect()
}
