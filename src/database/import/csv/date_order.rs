//! Settles whether `03/04/24` is in April, in March, or in 2003.

use super::date::{DateStyle, FIRST_SHORT_YEAR};
use super::spelling::Part;
use super::{DateOrder, Remark};

type Reading = (DateOrder, DateStyle);

/// The order's name as an option, and what comes first.
fn names(order: DateOrder) -> (&'static str, &'static str, &'static str) {
    match order {
        DateOrder::DayFirst => ("dmy", "day", "if the day comes first"),
        DateOrder::MonthFirst => ("mdy", "month", "if the month comes first"),
        DateOrder::YearFirst => ("ymd", "year", "if the year comes first"),
    }
}

impl Part<'_> {
    /// Adds the option for each order that reads all the values.
    fn offer_orders(&self, remark: Remark, except: Option<DateOrder>) -> Remark {
        let others = self.readings.dates.iter().filter(|(order, _)| Some(*order) != except);
        others.map(|(order, _)| names(*order)).fold(remark, |all, (name, _, case)| all.help(case, "date_order", name))
    }

    /// Why values such as `1.2.10` stay text, unless the owner says that they are dates.
    pub fn may_be_versions(&self) -> Option<Remark> {
        let is_open = self.options().date_order.is_none();
        (is_open && self.readings.dates.iter().any(|(_, style)| style.like_version)).then(|| {
            self.offer_orders(Remark::new("stays text, as values such as 1.2.10 may be versions or dates"), None)
        })
    }

    /// Remarks continue a sentence that begins with the column's name.
    pub fn order(&self, remarks: &mut Vec<Remark>) -> Result<Reading, Remark> {
        let readings = &self.readings.dates;
        let (order, style) = match readings[..] {
            [] => (DateOrder::DayFirst, DateStyle::default()),
            [only] => only,
            [first, ..] if readings.iter().all(|(_, style)| !style.needs_order) => first,
            _ => {
                let (chosen, why) = self.likelier_order().ok_or_else(|| self.ambiguity())?;
                let text = Remark::new(format!("is read {} first, as {why}", names(chosen.0).1));
                remarks.push(self.offer_orders(text, Some(chosen.0)));
                chosen
            }
        };
        if style.short_year {
            let years = format!("{FIRST_SHORT_YEAR} to {}", FIRST_SHORT_YEAR + 99);
            let help = "help: if some are earlier, as birthdays may be, write the years in full";
            remarks.push(Remark::new(format!("has years of two digits, which are read as {years}\n  {help}")));
        }
        Ok((order, style))
    }

    fn likelier_order(&self) -> Option<(Reading, &'static str)> {
        let readings = &self.readings.dates;
        let is_shown = |order: DateOrder| {
            self.neighbours()
                .any(|column| matches!(column.dates[..], [(own, style)] if own == order && !style.like_version))
        };
        match readings.iter().filter(|(order, _)| is_shown(*order)).collect::<Vec<_>>()[..] {
            [] => {}
            [only] => return Some((*only, "another column must be")),
            _ => return None,
        }
        let (first, last) = (readings[0], readings[readings.len() - 1]);
        if first.0 == DateOrder::DayFirst && readings.iter().all(|(_, style)| !style.undotted) {
            return Some((first, "it has dots"));
        }
        // Days that are taken for years scatter over decades.
        let is_year_last = last.0 == DateOrder::YearFirst && 2 * first.1.years_spanned() < last.1.years_spanned();
        (is_year_last && (readings.len() == 2 || !first.1.needs_order))
            .then_some((first, "its first numbers vary as days do, and its last as years"))
    }

    fn ambiguity(&self) -> Remark {
        let doubt = match self.readings.dates.iter().any(|(_, style)| style.short_year) {
            true => "03/04/05 may be in April, March or 2003, unless schema.sql declares it as text",
            false => "03/04/2024 may be in April or March",
        };
        let why = format!("is ambiguous from {} on: a date such as {doubt}", self.place_with(&['/', '-', '.']));
        self.offer_orders(Remark::new(why), None)
    }
}
