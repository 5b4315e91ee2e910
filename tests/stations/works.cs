<?xml version="1.0" encoding="UTF-8"?>
<!-- An invented station with every kind of machine and drive. Heads follow the fan laws. -->
<compressorStations xmlns="http://gaslib.zib.de/CompressorStations">
  <compressorStation id="works">
    <compressors>
      <turboCompressor id="small" drive="turbine">
        <speedMin value="4000" unit="per_min"/>
        <speedMax value="8000" unit="per_min"/>
        <n_isoline_coeff_1 value="0"/>
        <n_isoline_coeff_2 value="0"/>
        <n_isoline_coeff_3 value="1e-06"/>
        <n_isoline_coeff_4 value="0"/>
        <n_isoline_coeff_5 value="0"/>
        <n_isoline_coeff_6 value="0"/>
        <n_isoline_coeff_7 value="-2.0"/>
        <n_isoline_coeff_8 value="0"/>
        <n_isoline_coeff_9 value="0"/>
        <eta_ad_isoline_coeff_1 value="0.7"/>
        <eta_ad_isoline_coeff_2 value="0"/>
        <eta_ad_isoline_coeff_3 value="0"/>
        <eta_ad_isoline_coeff_4 value="0.08"/>
        <eta_ad_isoline_coeff_5 value="0"/>
        <eta_ad_isoline_coeff_6 value="0"/>
        <eta_ad_isoline_coeff_7 value="-0.015"/>
        <eta_ad_isoline_coeff_8 value="0"/>
        <eta_ad_isoline_coeff_9 value="0"/>
        <surgeline_coeff_1 value="0"/>
        <surgeline_coeff_2 value="0"/>
        <surgeline_coeff_3 value="30.0"/>
        <chokeline_coeff_1 value="0"/>
        <chokeline_coeff_2 value="0"/>
        <chokeline_coeff_3 value="1.0"/>
      </turboCompressor>
      <turboCompressor id="large" drive="electric">
        <speedMin value="4000" unit="per_min"/>
        <speedMax value="8000" unit="per_min"/>
        <n_isoline_coeff_1 value="0"/>
        <n_isoline_coeff_2 value="0"/>
        <n_isoline_coeff_3 value="1e-06"/>
        <n_isoline_coeff_4 value="0"/>
        <n_isoline_coeff_5 value="0"/>
        <n_isoline_coeff_6 value="0"/>
        <n_isoline_coeff_7 value="-0.5"/>
        <n_isoline_coeff_8 value="0"/>
        <n_isoline_coeff_9 value="0"/>
        <eta_ad_isoline_coeff_1 value="0.7"/>
        <eta_ad_isoline_coeff_2 value="0"/>
        <eta_ad_isoline_coeff_3 value="0"/>
        <eta_ad_isoline_coeff_4 value="0.04"/>
        <eta_ad_isoline_coeff_5 value="0"/>
        <eta_ad_isoline_coeff_6 value="0"/>
        <eta_ad_isoline_coeff_7 value="-0.00375"/>
        <eta_ad_isoline_coeff_8 value="0"/>
        <eta_ad_isoline_coeff_9 value="0"/>
        <surgeline_coeff_1 value="0"/>
        <surgeline_coeff_2 value="0"/>
        <surgeline_coeff_3 value="7.5"/>
        <chokeline_coeff_1 value="0"/>
        <chokeline_coeff_2 value="0"/>
        <chokeline_coeff_3 value="0.25"/>
      </turboCompressor>
      <turboCompressor id="spare" drive="steam">
        <speedMin value="4000" unit="per_min"/>
        <speedMax value="8000" unit="per_min"/>
        <n_isoline_coeff_1 value="0"/>
        <n_isoline_coeff_2 value="0"/>
        <n_isoline_coeff_3 value="1e-06"/>
        <n_isoline_coeff_4 value="0"/>
        <n_isoline_coeff_5 value="0"/>
        <n_isoline_coeff_6 value="0"/>
        <n_isoline_coeff_7 value="-2.0"/>
        <n_isoline_coeff_8 value="0"/>
        <n_isoline_coeff_9 value="0"/>
        <eta_ad_isoline_coeff_1 value="0.7"/>
        <eta_ad_isoline_coeff_2 value="0"/>
        <eta_ad_isoline_coeff_3 value="0"/>
        <eta_ad_isoline_coeff_4 value="0.08"/>
        <eta_ad_isoline_coeff_5 value="0"/>
        <eta_ad_isoline_coeff_6 value="0"/>
        <eta_ad_isoline_coeff_7 value="-0.015"/>
        <eta_ad_isoline_coeff_8 value="0"/>
        <eta_ad_isoline_coeff_9 value="0"/>
        <surgeline_coeff_1 value="0"/>
        <surgeline_coeff_2 value="0"/>
        <surgeline_coeff_3 value="30.0"/>
        <chokeline_coeff_1 value="0"/>
        <chokeline_coeff_2 value="0"/>
        <chokeline_coeff_3 value="1.0"/>
      </turboCompressor>
      <pistonCompressor id="piston" drive="motor">
        <speedMin value="150" unit="per_min"/>
        <speedMax value="300" unit="per_min"/>
        <operatingVolume value="0.4" unit="m_cube"/>
        <maximalTorque value="200" unit="kNm"/>
        <maximalCompressionRatio value="1.8"/>
        <adiabaticEfficiency value="0.9"/>
      </pistonCompressor>
    </compressors>
    <drives>
      <gasTurbine id="turbine">
        <energy_rate_fun_coeff_1 value="2000"/>
        <energy_rate_fun_coeff_2 value="2.5"/>
        <energy_rate_fun_coeff_3 value="0"/>
        <power_fun_coeff_1 value="1000"/>
        <power_fun_coeff_2 value="1"/>
        <power_fun_coeff_3 value="0"/>
        <power_fun_coeff_4 value="-40"/>
        <power_fun_coeff_5 value="0"/>
        <power_fun_coeff_6 value="0"/>
        <power_fun_coeff_7 value="0"/>
        <power_fun_coeff_8 value="0"/>
        <power_fun_coeff_9 value="0"/>
      </gasTurbine>
      <gasDrivenMotor id="motor">
        <energy_rate_fun_coeff_1 value="500"/>
        <energy_rate_fun_coeff_2 value="2.4"/>
        <energy_rate_fun_coeff_3 value="0"/>
        <power_fun_coeff_1 value="0"/>
        <power_fun_coeff_2 value="25"/>
        <power_fun_coeff_3 value="0"/>
      </gasDrivenMotor>
      <electricMotor id="electric">
        <energy_rate_fun_coeff_1 value="0"/>
        <energy_rate_fun_coeff_2 value="1.05"/>
        <energy_rate_fun_coeff_3 value="0"/>
        <power_fun_coeff_1 value="20000"/>
        <power_fun_coeff_2 value="0"/>
        <power_fun_coeff_3 value="0"/>
      </electricMotor>
      <steamTurbine id="steam" explicit="false">
        <energy_rate_fun_coeff_1 value="-100"/>
        <energy_rate_fun_coeff_2 value="0.3"/>
        <energy_rate_fun_coeff_3 value="1e-06"/>
        <powerMin value="1" unit="MW"/>
        <powerMax value="9" unit="MW"/>
      </steamTurbine>
    </drives>
    <configurations>
      <configuration confId="small" nrOfSerialStages="1">
        <stage stageNr="1" nrOfParallelUnits="1">
          <compressor id="small" nominalSpeed="6000"/>
        </stage>
      </configuration>
      <configuration confId="piston" nrOfSerialStages="1">
        <stage stageNr="1" nrOfParallelUnits="1">
          <compressor id="piston" nominalSpeed="250"/>
        </stage>
      </configuration>
      <configuration confId="steam" nrOfSerialStages="1">
        <stage stageNr="1" nrOfParallelUnits="1">
          <compressor id="spare" nominalSpeed="6000"/>
        </stage>
      </configuration>
      <configuration confId="parallel" nrOfSerialStages="1">
        <stage stageNr="1" nrOfParallelUnits="2">
          <compressor id="small" nominalSpeed="6000"/>
          <compressor id="large" nominalSpeed="6000"/>
        </stage>
      </configuration>
      <configuration confId="series" nrOfSerialStages="2">
        <stage stageNr="1" nrOfParallelUnits="1">
          <compressor id="large" nominalSpeed="6000"/>
        </stage>
        <stage stageNr="2" nrOfParallelUnits="1">
          <compressor id="small" nominalSpeed="6000"/>
        </stage>
      </configuration>
      <configuration confId="mixed" nrOfSerialStages="2">
        <stage stageNr="1" nrOfParallelUnits="2">
          <compressor id="small" nominalSpeed="6000"/>
          <compressor id="piston" nominalSpeed="250"/>
        </stage>
        <stage stageNr="2" nrOfParallelUnits="1">
          <compressor id="spare" nominalSpeed="6000"/>
        </stage>
      </configuration>
    </configurations>
  </compressorStation>
</compressorStations>
