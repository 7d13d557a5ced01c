<?xml version="1.0"?>
<!-- With unit density and viscosity and no gravity, pressure is drawdown, permeability is T and storage is S. -->
<OpenGeoSysProject>
  <meshes><mesh>aquifer.vtu</mesh><mesh>edge.vtu</mesh><mesh>well.vtu</mesh></meshes>
  <processes><process>
    <name>flow</name><type>LIQUID_FLOW</type><integration_order>2</integration_order>
    <linear>true</linear>
    <process_variables><process_variable>drawdown</process_variable></process_variables>
    <specific_body_force>0 0</specific_body_force>
  </process></processes>
  <media><medium id="0">
    <phases><phase><type>AqueousLiquid</type><properties>
      <property><name>viscosity</name><type>Constant</type><value>1</value></property>
      <property><name>density</name><type>Constant</type><value>1</value></property>
    </properties></phase></phases>
    <properties>
      <property><name>permeability</name><type>Parameter</type><parameter_name>T</parameter_name></property>
      <property><name>storage</name><type>Constant</type><value>{storativity}</value></property>
      <property><name>porosity</name><type>Constant</type><value>1</value></property>
      <property><name>reference_temperature</name><type>Constant</type><value>293</value></property>
    </properties>
  </medium></media>
  <time_loop>
    <processes><process ref="flow">
      <nonlinear_solver>once</nonlinear_solver>
      <convergence_criterion><type>DeltaX</type><norm_type>NORM2</norm_type><abstol>1e30</abstol></convergence_criterion>
      <time_discretization><type>BackwardEuler</type></time_discretization>
      <time_stepping>
        <type>FixedTimeStepping</type><t_initial>0</t_initial><t_end>300</t_end>
        <timesteps><pair><repeat>{steps}</repeat><delta_t>{step}</delta_t></pair></timesteps>
      </time_stepping>
    </process></processes>
    <output>
      <type>VTK</type><prefix>out</prefix><suffix>_{{:timestep}}</suffix><compress_output>false</compress_output>
      <data_mode>Binary</data_mode>
      <timesteps><pair><repeat>1</repeat><each_steps>{steps}</each_steps></pair></timesteps>
      <variables><variable>drawdown</variable></variables>
    </output>
  </time_loop>
  <parameters>
    <parameter><name>T</name><type>MeshElement</type><field_name>T</field_name></parameter>
    <parameter><name>zero</name><type>Constant</type><value>0</value></parameter>
    <parameter><name>rate</name><type>Constant</type><value>{rate}</value></parameter>
  </parameters>
  <process_variables><process_variable>
    <name>drawdown</name><components>1</components><order>1</order><initial_condition>zero</initial_condition>
    <boundary_conditions>
      <boundary_condition><mesh>edge</mesh><type>Dirichlet</type><parameter>zero</parameter></boundary_condition>
    </boundary_conditions>
    <source_terms><source_term><mesh>well</mesh><type>Nodal</type><parameter>rate</parameter></source_term></source_terms>
  </process_variable></process_variables>
  <nonlinear_solvers><nonlinear_solver>
    <name>once</name><type>Picard</type><max_iter>2</max_iter><linear_solver>sparse</linear_solver>
  </nonlinear_solver></nonlinear_solvers>
  <linear_solvers><linear_solver><name>sparse</name><eigen>{solver}</eigen></linear_solver></linear_solvers>
</OpenGeoSysProject>
