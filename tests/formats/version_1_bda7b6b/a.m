function mpc = a
% network, written by pydpfa.
% MATPOWER needs mpc = toggle_dcline(mpc, 'on') to use the DC lines.
% Some ratings are currents: for those, MATPOWER needs opf.flow_lim = 'I'.

mpc.version = '2';
mpc.baseMVA = 50;

%	bus	type	pd_mw	qd_mvar	gs_mw	bs_mvar	area	vm_pu	va_deg	base_kv	zone	vmax_pu	vmin_pu
mpc.bus = [
	10	3	0	0	0.2403628792385485	-0.8518143961927425	1	1.02	5	230	4	1.05	0.95;
	2	1	90.5	30.25	1.65	20.5	2	0.98	-2.5	115	1	1.08	0.92;
	35	4	4	-1	0	-3	2	1	0	13.8	5	Inf	0.9;
	101	2	0	0	0	0	3	1.01	1.25	0	4	1.5	0.5;
];
mpc.bus_name = {
	'Zürich';
	'O''Hare, 2';
	'=south';
	'star T1';
};

%	bus	pg_mw	qg_mvar	qmax_mvar	qmin_mvar	vg_pu	mbase_mva	in_service	pmax_mw	pmin_mw	pc1_mw	pc2_mw	qc1min_mvar	qc1max_mvar	qc2min_mvar	qc2max_mvar	ramp_agc_mw	ramp_10_mw	ramp_30_mw	ramp_q_mvar	participation
mpc.gen = [
	10	95	12.5	300	-200	1.02	450	1	400	10	20	380	-190	290	-80	120	3	30	90	45	0.75;
	2	0	-2	25	-Inf	0.99	30	0	Inf	-Inf	0	0	0	0	0	0	0	1	2	0	0.25;
];
mpc.gen_name = {
	'hydro';
	'007';
};

%	from_bus	to_bus	r_pu	x_pu	b_pu	rate_mva	rate_b_mva	rate_c_mva	tap_pu	shift_deg	in_service	angmin_deg	angmax_deg
mpc.branch = [
	10	2	0.01	0.1	0.04	250	275	300	0	0	1	-30	40;
	10	101	0.002	0.08	0	100	120	140	1.025	3	1	-360	360;
	101	2	0	5e-06	0	0	0	0	0	0	1	-360	360;
	2	35	0.03	0.2	0.01	40	0	0	0.97	0	0	0	20;
];
mpc.branch_name = {
	'north';
	'T1';
	'tie';
	'';
};

%	from_bus	to_bus	in_service	p_from_mw	p_to_mw	q_from_mvar	q_to_mvar	vm_from_pu	vm_to_pu	pmin_mw	pmax_mw	qmin_from_mvar	qmax_from_mvar	qmin_to_mvar	qmax_to_mvar	loss_mw	loss_factor
mpc.dcline = [
	10	2	1	5	4.800000000000001	-1.5	2.5	1.02	0.98	1	30	-6	7	-3	8	0.1	0.02;
	2	10	0	0	0	0	0	1	1	-20	20	0	Inf	-Inf	0	0	0;
];
mpc.dcline_name = {
	'link';
	'spare';
};

mpc.gencost = [
	2	1500	250	2	20	5	0	0	0	0;
	1	0	8	3	0	0	50	900	140	3000;
	2	0	0	2	0.5	0	0	0	0	0;
	2	0	0	0	0	0	0	0	0	0;
];

mpc.dclinecost = [
	2	0	0	2	2	0;
	2	0	0	0	0	0;
];

% What the matrices cannot hold. MATPOWER ignores it, and pydpfa reads it back.
mpc.pydpfa.version = 1;
mpc.pydpfa.buses.vmin_emergency_pu = [
	0.9;
	0.85;
	NaN;
	NaN;
];
mpc.pydpfa.buses.vmax_emergency_pu = [
	1.1;
	1.15;
	NaN;
	NaN;
];
mpc.pydpfa.buses.x = [
	8.54;
	-87.9;
	NaN;
	0;
];
mpc.pydpfa.buses.y = [
	47.37;
	41.98;
	NaN;
	0;
];
mpc.pydpfa.buses.owner = [
	1;
	7;
	7;
	2;
];
mpc.pydpfa.buses.star = [
	0;
	0;
	0;
	1;
];
mpc.pydpfa.buses.switched_mvar = [
	0;
	10;
	0;
	0;
];
mpc.pydpfa.buses.switched_steps = {
	'';
	'2x-5 3x10';
	'';
	'';
};
mpc.pydpfa.buses.load_parts = {
	'';
	'01=50,20; A=40.5,10.25';
	'1=4,-1';
	'';
};
mpc.pydpfa.buses.shunt_parts = {
	'';
	'1=1.5,19';
	'R=0,-3';
	'';
};
mpc.pydpfa.buses.gs_added_mw = [
	0.2403628792385485;
	0.15;
	0;
	0;
];
mpc.pydpfa.buses.bs_added_mvar = [
	-0.8518143961927425;
	-8.5;
	0;
	0;
];
mpc.pydpfa.generators.machine_id = {
	'G1';
	'01';
};
mpc.pydpfa.generators.owner = [
	3;
	1;
];
mpc.pydpfa.generators.generator = [
	4;
	9;
];
mpc.pydpfa.branches.g_from_pu = [
	0.001;
	0.004;
	0;
	0;
];
mpc.pydpfa.branches.b_from_pu = [
	0.002;
	-0.02;
	0;
	0;
];
mpc.pydpfa.branches.g_to_pu = [
	0.003;
	0;
	0;
	0;
];
mpc.pydpfa.branches.b_to_pu = [
	-0.25;
	0;
	0;
	0.005;
];
mpc.pydpfa.branches.rate_is_current = [
	1;
	0;
	0;
	0;
];
mpc.pydpfa.branches.tap_min_pu = [
	NaN;
	0.95;
	NaN;
	NaN;
];
mpc.pydpfa.branches.tap_max_pu = [
	NaN;
	1.05;
	NaN;
	NaN;
];
mpc.pydpfa.branches.shift_min_deg = [
	NaN;
	-10;
	NaN;
	NaN;
];
mpc.pydpfa.branches.shift_max_deg = [
	NaN;
	15;
	NaN;
	NaN;
];
mpc.pydpfa.branches.circuit = {
	'A';
	'1';
	'02';
	'';
};
mpc.pydpfa.branches.owner = [
	1;
	2;
	2;
	6;
];
mpc.pydpfa.branches.tap_positions = [
	0;
	17;
	0;
	0;
];
mpc.pydpfa.branches.tap_first_pu = [
	NaN;
	0.9;
	NaN;
	NaN;
];
mpc.pydpfa.branches.tap_last_pu = [
	NaN;
	1.1;
	NaN;
	NaN;
];
mpc.pydpfa.branches.x_added_pu = [
	0;
	0;
	5e-06;
	0;
];
mpc.pydpfa.branches.branch = [
	1;
	3;
	7;
	8;
];
mpc.pydpfa.branches.transformer = [
	0;
	1;
	0;
	0;
];
mpc.pydpfa.dclines.dcline = [
	2;
	5;
];
mpc.pydpfa.svcs.name = {
	'east';
	'';
};
mpc.pydpfa.svcs.bus = [
	2;
	10;
];
mpc.pydpfa.svcs.in_service = [
	1;
	0;
];
mpc.pydpfa.svcs.bmin_mvar = [
	-20;
	-5;
];
mpc.pydpfa.svcs.bmax_mvar = [
	30;
	0;
];
mpc.pydpfa.svcs.b_mvar = [
	4;
	-1;
];
mpc.pydpfa.svcs.svc = [
	3;
	6;
];
