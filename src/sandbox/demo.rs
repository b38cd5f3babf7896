//! `medevents demo`

use anyhow::{Context, Result};
use medevents_medical::{approval, base::json::Shapes, composition, device_request, encounter_package};
use medevents_shared::settings::Settings;
use reqwest::Method;
use serde_json::json;
use uuid::Uuid;

use super::{
    Chart, Folder,
    care::Care,
    journey::Journey,
    mis::Mis,
    referral::Referral,
    say,
    world::{DOCTOR, LABORANT, PHARMACIST, SPECIALIST},
};

pub async fn demo(folder: &Folder) -> Result<()> {
    let settings = Settings::from_map(&folder.settings()?)?;
    let (host, port) = (&settings.api.host, settings.api.port);
    let base_url = if host.contains(':') { format!("http://[{host}]:{port}") } else { format!("http://{host}:{port}") };
    let mis = |member, chart: Chart| Mis::new(folder, &base_url, member, chart.patient());
    // New patients each time leave the documented one untouched, and let the demo run again.
    let new_patient = async |wanted| {
        let (_, made) =
            mis(&DOCTOR, Chart::DOCUMENTED)?.call(Method::POST, "/api/sandbox/patients", Some(&wanted)).await?;
        made["data"]["id"].uuid().and_then(Chart::of_patient).with_context(|| format!("no patient was made: {made}"))
    };
    let (chart, newcomer) = (new_patient(json!({})).await?, new_patient(json!({"empty": true})).await?);
    let doctor = mis(&DOCTOR, chart)?;

    say(format_args!("A patient with no records. Paths are under {base_url}/api/patients/{}/", newcomer.patient()));
    Journey { chart: newcomer, doctor: mis(&DOCTOR, newcomer)?, specialist: mis(&SPECIALIST, newcomer)? }.run().await?;
    say(format_args!("\nThe whole journey was processed."));

    let planned = new_patient(json!({"empty": true})).await?;
    say(format_args!(
        "\nFrom a care plan to a dispensed device. Paths are under {base_url}/api/patients/{}/",
        planned.patient()
    ));
    Care { chart: planned, doctor: mis(&DOCTOR, planned)?, pharmacist: mis(&PHARMACIST, planned)? }.run().await?;
    say(format_args!("\nThe plan is completed."));

    say(format_args!("\nFrom a referral to its result, for the same patient"));
    let (laborant, specialist) = (mis(&LABORANT, planned)?, mis(&SPECIALIST, planned)?);
    Referral { chart: planned, doctor: mis(&DOCTOR, planned)?, laborant, specialist }.run().await?;

    say(format_args!("\nOperations on imported records. Paths are under {base_url}/api/patients/{}/", chart.patient()));
    device_request(&doctor, chart).await?;
    composition(&doctor, chart).await?;
    encounter_package(&doctor, chart).await?;
    approval(&mis(&SPECIALIST, chart)?, chart).await?;
    say(format_args!("\nEvery request was processed."));
    Ok(())
}

async fn device_request(doctor: &Mis, chart: Chart) -> Result<()> {
    say(format_args!("\n1. Create Device request: a doctor orders test strips under a program"));
    let verdicts =
        doctor.expect(200, Method::POST, "device_requests/prequalify", Some(&chart.prequalification())).await?;
    for verdict in verdicts.items() {
        say(format_args!("    {} {}", verdict["status"].text(), verdict["program_name"].text()));
    }
    let id = Uuid::new_v4();
    let (path, activity) =
        (format!("device_requests/{id}"), format!("care_plans/{}/activities/{}", chart.care_plan(), chart.activity()));
    let job = doctor.submit(&device_request::create::OPERATION, "", &chart.new_device_request(id)).await?;
    let created = doctor.read(&path).await?;
    say(format_args!("    status {}, requisition {}", created["status"].text(), created["requisition"].text()));
    say(format_args!(
        "    {} left on the care plan",
        doctor.read(&activity).await?["detail"]["remaining_quantity"]["value"]
    ));
    doctor.messages(&job, 2).await?;

    say(format_args!("\n2. Mark in error Device request: the same request, signed again"));
    let job = doctor
        .submit(&device_request::mark_in_error::OPERATION, &id.to_string(), &Chart::device_request_in_error(created))
        .await?;
    say(format_args!("    status {}", doctor.read(&path).await?["status"].text()));
    say(format_args!(
        "    {} left on the care plan",
        doctor.read(&activity).await?["detail"]["remaining_quantity"]["value"]
    ));
    doctor.messages(&job, 2).await.map(drop)
}

async fn composition(doctor: &Mis, chart: Chart) -> Result<()> {
    say(format_args!("\n3. Mark in error Composition"));
    let path = format!("compositions/{}", chart.composition());
    let content = Chart::composition_in_error(doctor.read(&path).await?);
    let job = doctor.submit(&composition::mark_in_error::OPERATION, &chart.composition().to_string(), &content).await?;
    say(format_args!("    status {}", doctor.read(&path).await?["status"].text()));
    doctor.messages(&job, 2).await.map(drop)
}

async fn encounter_package(doctor: &Mis, chart: Chart) -> Result<()> {
    say(format_args!("\n4. Cancel encounter package: the episode returns to its earlier diagnosis"));
    let show_diagnosis = async || {
        let episode = doctor.read(&format!("episodes/{}", chart.episode())).await?;
        say(format_args!("    current diagnosis {}", episode["current_diagnoses"][0]["code"].code()));
        anyhow::Ok(())
    };
    show_diagnosis().await?;
    let encounter = doctor.read(&format!("encounters/{}", chart.mistaken_encounter())).await?;
    let condition = doctor.read(&format!("conditions/{}", chart.id(0x31))).await?;
    let observation = doctor.read(&format!("observations/{}", chart.id(0x32))).await?;
    let job = doctor
        .submit(&encounter_package::cancel::OPERATION, "", &Chart::package_in_error(encounter, condition, observation))
        .await?;
    show_diagnosis().await?;
    doctor.messages(&job, 3).await.map(drop)
}

async fn approval(specialist: &Mis, chart: Chart) -> Result<()> {
    say(format_args!(
        "\n5. Create approval: a doctor of another clinic is refused, then approved by the patient's code"
    ));
    let episode = format!("episodes/{}", chart.episode());
    specialist.expect(403, Method::GET, &episode, None).await?;
    let job = specialist.submit(&approval::create::OPERATION, "", &chart.new_approval(&SPECIALIST)).await?;
    let id = &job.approval;
    let path = format!("approvals/{id}");
    specialist.messages(&job, 1).await?;
    let job = specialist.submit(&approval::resend::OPERATION, id, &json!({})).await?;
    let code = specialist.texted_code(&job, 1).await?;
    specialist.expect(200, Method::PATCH, &path, Some(&json!({"code": code}))).await?;
    say(format_args!("    episode {:?}", specialist.read(&episode).await?["name"].text()));

    say(format_args!("\n   Once the approval is cancelled, the episode is closed to them again"));
    let job = specialist.submit(&approval::cancel::OPERATION, id, &json!({})).await?;
    specialist.messages(&job, 2).await?;
    specialist.expect(403, Method::GET, &episode, None).await.map(drop)
}
