//! The policy behind a server.

#[path = "../../examples/hospital.rs"]
mod hospital;

use std::collections::BTreeSet;

use datafusion_zk::{Client, Connection, Error, Server};

use super::{Hospital, TOKEN, policy};
use crate::common::text;

#[test]
fn the_hospital_example_runs() {
    hospital::main().unwrap();
}

fn serve(server: Server) -> String {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("grpc://{}", listener.local_addr().unwrap());
    tokio::spawn(server.serve(listener, std::future::pending()));
    url
}

#[tokio::test(flavor = "multi_thread")]
async fn under_a_policy_every_query_without_an_answer_gets_the_same_text() {
    let hospital = Hospital::new().await;
    let when = |cases: &str| format!("SELECT count(*) FROM patient WHERE CASE age {cases} END > 0");
    let queries = [
        when("WHEN 99 THEN CAST('age 99' AS INT) WHEN 98 THEN CAST('age 98' AS INT)"),
        when("WHEN 99 THEN CAST(income AS TINYINT)"),
        when("WHEN 99 THEN CAST(-income AS SMALLINT UNSIGNED)"),
        when("WHEN 99 THEN 1 / (income - 9000)"),
        "SELECT (SELECT age FROM patient)".into(),
        "SELECT count(*) FROM visit a JOIN visit b ON a.patient = b.patient".into(),
    ];
    let texts = async |server: Server| {
        let connection = Connection::builder(serve(server)).token(TOKEN).connect().await.unwrap();
        let (client, mut texts) = (Client::new(connection, hospital.verifier()), BTreeSet::new());
        for sql in &queries {
            match client.query(sql).await {
                Err(Error::NoAnswer(why)) => texts.insert(why),
                other => panic!("{sql}: {other:?}"),
            };
        }
        texts
    };
    let server = || Server::new(hospital.database.clone());
    assert_eq!(texts(server()).await.len(), queries.len());
    let told = texts(server().policy(policy("", "tables = ['patient', 'visit']"))).await;
    assert!(told.len() == 1 && told.iter().all(|text| !text.contains("99")), "{told:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn each_token_gets_its_own_rules_and_views() {
    let (hospital, other) = (Hospital::new().await, TOKEN.to_uppercase());
    let policy = policy(
        "views = '''CREATE VIEW willing AS SELECT age FROM patient WHERE consent; CREATE VIEW other AS SELECT 1'''",
        &format!("views = ['willing']\n[clients.staff]\ntoken = '{other}'\ntables = ['patient']"),
    );
    let url = serve(Server::new(hospital.database.clone()).policy(policy));
    let ask = async |token: &str, sql: &str| {
        let connection = Connection::builder(&url).token(token).connect().await?;
        let views = connection.views().await?;
        assert!(!views.to_string().contains("other"), "{views}");
        Ok::<_, Error>(text(&[Client::new(connection, hospital.verifier()).views(views).query(sql).await?.rows]))
    };

    let oldest = "SELECT max(age) FROM patient";
    assert_eq!(ask(&other, oldest).await.unwrap(), "99");
    assert!(matches!(ask(TOKEN, oldest).await, Err(Error::Refused(why)) if why.contains("rule `views`")));
    assert_eq!(ask(TOKEN, "SELECT max(age) FROM willing").await.unwrap(), "36");
    for wrong in [&TOKEN[..23], &format!("{TOKEN}0"), "reader"] {
        assert!(ask(wrong, "SELECT 1").await.unwrap_err().to_string().contains("token"));
    }
}
