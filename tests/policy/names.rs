//! The policy and the proof read each name alike.

use datafusion::prelude::SessionContext;
use datafusion_zk::{Database, Error};

use super::{allows, in_fives, policy, refuses};

#[tokio::test]
async fn a_withheld_name_is_reached_by_no_other_spelling_and_goes_to_no_other_column() {
    let context = SessionContext::new();
    for table in
        [r#""Staff" (age INT, "Age" INT, "Pay (EUR)" INT, "Desk No." INT)"#, "staff (id INT)", r#""Pay Rise" (n INT)"#]
    {
        context.sql(&format!("CREATE TABLE {table}")).await.unwrap();
    }
    let folder = tempfile::tempdir().unwrap();
    let builder = Database::builder().table(r#""Staff""#).table("staff").table(r#""Pay Rise""#).certificate(false);
    let database = builder.lane_bits(6).commit(&context, &folder.path().to_string_lossy()).await.unwrap();
    let policy = policy("", "tables = ['Staff']\ncolumns = { Staff = ['Age', 'Desk No.'] }");
    let admit = |sql| policy.admit(database.commitment(), "reader", sql, 0);

    admit(r#"SELECT desk_no, "Age" FROM "Staff""#).unwrap();
    for (sql, rule) in [
        (r#"SELECT age FROM "Staff""#, "`columns`"),
        (r#"SELECT pay_eur FROM "Staff""#, "`columns`"),
        (r#"SELECT desk_no FROM "Staff" s ORDER BY s.PAY_EUR"#, "`columns`"),
        ("SELECT count(*) FROM Staff", "`tables`"),
        ("SELECT count(*) FROM pay_rise", "`tables`"),
    ] {
        assert!(matches!(admit(sql), Err(Error::Refused(why)) if why.contains(rule)), "{sql}: {:?}", admit(sql));
    }
}

#[test]
fn shared_columns_and_row_values_use_their_columns() {
    refuses(
        &policy("", "tables = ['patient', 'visit']\ncolumns = { patient = ['id', 'age'] }"),
        "columns",
        "a column of `patient`",
        &[
            "SELECT age FROM patient FULL JOIN (SELECT 9000 AS income) guess USING (income)",
            "SELECT age FROM (SELECT 9000 AS income) guess NATURAL RIGHT JOIN patient",
            "SELECT age FROM patient WHERE (id, income) > (7, 500)",
            "SELECT age FROM patient WHERE (id, income) IN (SELECT patient, cost FROM visit)",
            "SELECT cost FROM visit WHERE (patient, cost) NOT IN (SELECT id, income FROM patient)",
            "SELECT age AS income FROM patient ORDER BY income + 0",
            "SELECT income FROM patient GROUP BY id",
        ],
    );
}

#[test]
fn a_group_size_is_the_one_that_the_proof_counts() {
    allows(&in_fives(), &["SELECT region AS id, count(*) FROM patient GROUP BY 1 HAVING count(*) >= 5"]);
    for sql in [
        // In HAVING, `age` is the column, and not the count.
        "SELECT count(*) AS age, sum(income) FROM patient GROUP BY age HAVING age >= 5",
        "SELECT region, sum(income) FROM patient GROUP BY 1 HAVING count(*) >= 5 IS DISTINCT FROM true OR true",
        "SELECT region AS id, sum(income) FROM patient GROUP BY id",
    ] {
        let outcome = super::admit(&in_fives(), sql);
        assert!(matches!(outcome, Err(Error::Refused(_))), "{sql}: {outcome:?}");
    }
}
