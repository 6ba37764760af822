//! The policy behind a server.

#[path = "../../examples/hospital.rs"]
mod hospital;

use datafusion_zk::{Client, Connection, Error, Server};

use super::{Hospital, TOKEN, policy};
use crate::common::text;

#[test]
fn the_hospital_example_runs() {
    hospital::main().unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn each_token_gets_its_own_rules_and_views() {
    let (hospital, other) = (Hospital::new().await, TOKEN.to_uppercase());
    let policy = policy(
        "views = '''CREATE VIEW willing AS SELECT age FROM patient WHERE consent; CREATE VIEW other AS SELECT 1'''",
        &format!("views = ['willing']\n[clients.staff]\ntoken = '{other}'\ntables = ['patient']"),
    );
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("grpc://{}", listener.local_addr().unwrap());
    tokio::spawn(Server::new(hospital.database.clone()).policy(policy).serve(listener, std::future::pending()));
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
