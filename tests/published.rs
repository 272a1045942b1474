//! The nodal front scheme against the tables of Lee, Baines and Langdon (2015), and the other
//! published variants.

use driftmesh::*;

use crate::examples::published_tables::{Column, columns};
use crate::support::*;

fn table(number: char) -> Vec<Column> {
    let columns: Vec<_> = columns()
        .unwrap()
        .into_iter()
        .filter(|column| column.title.starts_with(&format!("Table {number}")))
        .collect();
    assert!(!columns.is_empty());
    columns
}

#[test]
fn table_1_is_matched_within_the_stated_shares() {
    for (column, share) in table('1').into_iter().zip([0.003, 0.012]) {
        (0..4).for_each(|k| assert_near(column.computed[k], column.printed[k], share));
    }
}

#[test]
fn table_2_is_matched_to_its_printed_digits() {
    for column in table('2') {
        column
            .computed
            .iter()
            .zip(column.printed)
            .for_each(|(ours, printed)| {
                assert_eq!(format!("{ours:.3e}"), format!("{printed:.3e}"))
            });
    }
}

#[test]
fn the_other_tables_are_second_order() {
    for column in "1345".chars().flat_map(table) {
        let order = (column.computed[2] / column.computed[3]).log2();
        assert!((order - 2.0).abs() < 0.2, "{}: {order}", column.title);
    }
}

#[test]
fn both_recoveries_converge_to_the_right_front() {
    for recovery in Recovery::ALL {
        for (problem, front) in [
            (cosine(1.0), COSINE_FRONTS[0]),
            (cosine(3.0), COSINE_FRONTS[2]),
            (Problem::richards(3.0), RICHARDS_FRONTS[1]),
            (Problem::porous_fisher(2.0), 3.774_941_264_6),
            (Problem::crank_gupta(Geometry::Planar), CRANK_GUPTA_FRONT),
            (
                Problem::crank_gupta(Geometry::Cylindrical).until(0.05),
                0.907_181_918_9,
            ),
            (
                Problem::crank_gupta(Geometry::Spherical).until(0.03),
                0.909_655_099_6,
            ),
            (Problem::modified_crank_gupta(), 0.9),
            (
                cosine(1.0).geometry(Geometry::Spherical),
                last(&cosine(1.0).geometry(Geometry::Spherical), &spectral(20)).right(),
            ),
        ] {
            if *recovery == Recovery::Interpolated && front < 1.0 {
                assert_says(
                    &refusal(&problem, &on(Scheme::Nodal, 10).recovery(*recovery)),
                    "wrong place",
                );
                continue;
            }
            let error = |cells| {
                (last(&problem, &on(Scheme::Nodal, cells).recovery(*recovery)).right() - front)
                    .abs()
            };
            assert!(
                error(320) < error(80) / 10.0 && error(320) < 1e-4,
                "{recovery}: {:e}, {:e} for {front}",
                error(80),
                error(320)
            );
        }
    }
}

#[test]
fn the_radial_form_converges_on_the_axis() {
    for (geometry, end, centre) in [
        (Geometry::Cylindrical, 0.05, 0.153_668_795_1),
        (Geometry::Spherical, 0.03, 0.169_118_058_9),
    ] {
        assert_near(
            last(
                &Problem::crank_gupta(geometry).until(end),
                &on(Scheme::Nodal, 320),
            )
            .fields()[0]
                .left(),
            centre,
            1e-5,
        );
    }
}

#[test]
fn every_diffsol_integrator_runs_the_nodal_scheme() {
    let options = on(Scheme::Nodal, 20).rtol(1e-8);
    let front = |options: &Options| last(&Problem::crank_gupta(Geometry::Planar), options).right();
    let fixed = options.clone().integrator(Integrator::Rk4).dt(1e-4);
    ADAPTIVE.iter().for_each(|&integrator| {
        assert_near(
            front(&options.clone().integrator(integrator)),
            front(&fixed),
            1e-6,
        )
    });
}

#[test]
fn the_material_mesh_is_second_order_at_sharp_fronts() {
    let walled = Field::new("u")
        .diffusivity("u")
        .drift("u")
        .initial("1 - x^2")
        .right(End::SharpFront);
    for problem in [
        Problem::richards(3.0),
        Problem::porous_fisher(2.0).until(1.0),
        Problem::new(0.0, 1.0).field(walled).time(0.0, 1.0),
    ] {
        let front = last(&problem, &spectral(32)).right();
        assert_order(2.0, 100, |cells| {
            last(&problem, &staggered(cells).mesh(Mesh::Material)).right() - front
        });
    }
}

#[test]
fn the_material_mesh_is_refused_where_it_cannot_work() {
    let material = Options::default().mesh(Mesh::Material);
    assert_says(
        &refusal(&Problem::crank_gupta(Geometry::Planar), &material),
        "last cell empties",
    );
    let fed = Field::new("u")
        .diffusivity("u")
        .initial("1 - x")
        .left(End::inflow(1.0))
        .right(End::SharpFront);
    assert_says(
        &refusal(&Problem::new(0.0, 1.0).field(fed).time(0.0, 1.0), &material),
        "open end",
    );
}

#[test]
fn a_graded_mesh_starts_as_asked_and_keeps_the_order() {
    for scheme in [Scheme::Staggered, Scheme::Nodal] {
        for grading in [0.2, 5.0] {
            let solution = solved(&cosine(2.0), &on(scheme, 400).grading(grading));
            let nodes = solution.snapshots()[0].nodes();
            assert_near(
                (nodes[1] - nodes[0]) / (nodes[400] - nodes[399]),
                grading,
                0.01,
            );
            assert_order(2.0, 50, |cells| {
                last(&cosine(2.0), &on(scheme, cells).grading(grading)).right() - COSINE_FRONTS[1]
            });
        }
    }
    assert_says(
        &refusal(&cosine(2.0), &spectral(12).grading(2.0)),
        "grading",
    );
}
