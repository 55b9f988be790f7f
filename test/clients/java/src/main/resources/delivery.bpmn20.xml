<?xml version="1.0" encoding="UTF-8"?>
<definitions xmlns="http://www.omg.org/spec/BPMN/20100524/MODEL" xmlns:flowable="http://flowable.org/bpmn"
    targetNamespace="bindguard">
  <message id="paid" name="paid"/>
  <process id="delivery">
    <startEvent id="start"/>
    <sequenceFlow sourceRef="start" targetRef="check"/>
    <serviceTask id="check" flowable:async="true" flowable:expression="${items.size()}"
        flowable:resultVariable="count"/>
    <sequenceFlow sourceRef="check" targetRef="pack"/>

    <!-- One task for each order, which the engine stores with inserts of as many rows. -->
    <userTask id="pack" name="${item}" flowable:candidateGroups="${tags}">
      <multiInstanceLoopCharacteristics isSequential="false" flowable:collection="items"
          flowable:elementVariable="item"/>
    </userTask>
    <sequenceFlow sourceRef="pack" targetRef="wait"/>

    <eventBasedGateway id="wait"/>
    <sequenceFlow sourceRef="wait" targetRef="payment"/>
    <sequenceFlow sourceRef="wait" targetRef="overdue"/>
    <intermediateCatchEvent id="payment">
      <messageEventDefinition messageRef="paid"/>
    </intermediateCatchEvent>
    <sequenceFlow sourceRef="payment" targetRef="end"/>
    <intermediateCatchEvent id="overdue">
      <timerEventDefinition>
        <timeDuration>P14D</timeDuration>
      </timerEventDefinition>
    </intermediateCatchEvent>
    <sequenceFlow sourceRef="overdue" targetRef="end"/>
    <endEvent id="end"/>
  </process>
</definitions>
