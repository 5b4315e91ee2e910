<?xml version="1.0" encoding="UTF-8"?>
<combinedDecisions xmlns="http://gaslib.zib.de/CombinedDecisions">
  <decisionGroup id="yard">
    <decision id="running">
      <compressorStation id="works" value="1" flowDirection="0"/>
      <valve id="tap" value="1"/>
    </decision>
    <decision id="resting">
      <compressorStation id="works" value="0"/>
      <controlValve id="reducer" value="0"/>
    </decision>
  </decisionGroup>
</combinedDecisions>
