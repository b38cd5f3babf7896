//! The page on a first install, and the Procfile.

use std::{collections::HashMap, fs, net::TcpListener, path::Path};

use nix::sys::signal::Signal;

use super::{code_blocks, manual::is_shortened, page, path_with_the_binary};
use crate::support::*;

/// The page's commands, for this run's servers and on an address that no other test uses.
fn commands(folder: &Path) -> Vec<String> {
    AUTHORITY.write_trust(&folder.join("downloaded")).unwrap();
    fs::rename(folder.join("downloaded/test-ca-ca.cer"), folder.join("CACertificates.p7b")).unwrap();
    let (database, [high, low]) = (new_database(), [(); 2].map(|()| rand::random_range(1..255)));
    let own = |block: &String| {
        block
            .replace("127.0.0.1", &format!("127.18.{high}.{low}"))
            .replace("postgres://medevents:CHANGE-ME@localhost:5432/medevents", &database)
            .replace("redis://localhost:6379/0", &redis_url())
    };
    code_blocks(&page("install"), "sh").iter().map(own).collect()
}

fn shell(script: &str, folder: &Path) -> Process {
    let script = format!("trap 'kill $(jobs -p); wait' EXIT\n{script}");
    let path = HashMap::from([("PATH".to_owned(), path_with_the_binary())]);
    Process::start("bash", &["-euo", "pipefail", "-c", &script], &path, folder)
}

#[test]
fn the_page_leads_from_an_empty_database_to_a_processed_job() {
    let folder = scratch("first install");
    let mut shell = shell(&(commands(&folder).join("echo\n") + "echo all has run"), &folder);
    shell.wait_for_line("all has run");
    let output = shell.log();
    let answers = Vec::from_iter(output.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok()));
    let shown = code_blocks(&page("install"), "json");
    assert_eq!((shown.len(), answers.len()), (2, 2), "{output}");
    for (shown, answer) in shown.iter().zip(answers) {
        assert!(is_shortened(&serde_json::from_str(shown).unwrap(), &answer), "{shown}{answer}");
    }
    assert!(output.contains("Certificates: 1.") && !output.contains("warning"), "{output}");
    assert!(fs::read_to_string(folder.join("admin-token")).unwrap().starts_with("mea_"));
    until("the page's processes to end", || shell.has_ended());
}

#[test]
#[ignore = "needs honcho; .ci/run runs it"]
fn with_tools_honcho_starts_the_procfile_on_the_pages_settings() {
    let folder = scratch("honcho");
    fs::copy(concat!(env!("CARGO_MANIFEST_DIR"), "/Procfile"), folder.join("Procfile")).unwrap();
    let documented =
        code_blocks(&page("operations"), "sh").remove(0).replace("honcho start -c", "exec honcho start -c");
    let without_host = "sed -i '/^HOST=/d; s/^PORT=.*/PORT=0/' .env\n";
    let mut honcho = shell(&(commands(&folder)[..2].concat() + without_host + &documented), &folder);
    assert!(honcho.wait_for_line("api is listening").contains(r#""address":"0.0.0.0:"#));
    until("three workers", || {
        assert!(!honcho.has_ended(), "{}", honcho.log());
        honcho.log().matches("worker is ready").count() == 3
    });
    let log = honcho.log();
    honcho.stop_with(Signal::SIGTERM);
    assert_eq!(log.matches("metrics are served").count(), 4);
}

#[test]
fn processes_that_share_a_metrics_port_take_the_next_free_ones() {
    let _taken = TcpListener::bind("127.19.0.1:19400").unwrap();
    let install = Install::new(&[("HOST", "127.19.0.1"), ("METRICS_PORT", "19400")]);
    let mut processes = [install.start_api().0, install.start_worker()];
    let lines = processes.each_mut().map(|process| process.wait_for_line("metrics are served"));
    let addresses = lines.map(|line| serde_json::from_str::<Value>(&line).unwrap()["address"].take());
    let ports = addresses.map(|address| address.as_str().unwrap().rsplit(':').next().unwrap().parse::<u16>().unwrap());
    assert!(19400 < ports[0] && ports[0] < ports[1] && ports[1] < 19432, "{ports:?}");
}
