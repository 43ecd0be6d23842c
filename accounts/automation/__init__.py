"""Agents, their plans, and the tools that agents and MCP clients call."""
